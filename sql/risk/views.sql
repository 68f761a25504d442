create or replace view $schema.risk_tests as
select r.run_id, r.analysis, r.dataset, r.name, r.period, r.year, r.version,
       s.p_value, s.simulations, s.kernel, s.bandwidth, s.resolution
from $runs as r
join sdb_store.risks as s using (run_id);

-- Level 0 of a run's tiles has the cases, and level 1 the background. Its `variances` are Σ φ w² K² over both, where
-- the dispersion φ allows for bursts and shared addresses. So events² / variance is the number of independent events
-- that a cell effectively rests on.
create or replace view $schema.risk_cells as
select run_id, analysis, dataset, name, period, year, version, x, y,
       st_x(sdb_store.to_lonlat(x, y, crs, srid)) as lon, st_y(sdb_store.to_lonlat(x, y, crs, srid)) as lat,
       intensity, intensity_background, log_risk, z,
       coalesce(abs(z) >= z_threshold
                or z * circle_side > 0 and power(x - circle_x, 2) + power(y - circle_y, 2) <= power(circle_radius, 2),
                false) as is_significant
from (
    select *,
           case when is_known and cases > 0
                then ln(cases * (1 - case_share) / (others * case_share)) end as log_risk,
           case when is_known
                then sdb_store.risk_z(cases * (cases + others) / variance, power(cases + others, 2) / variance, case_share)
           end as z
    from (
        select run_id, analysis, dataset, name, period, year, version, crs, srid, case_share, z_threshold,
               circle_x, circle_y, circle_radius, circle_side,
               (tile_x * 32 + ((place - 1) & 31) + 0.5::float8) * size as x,
               (tile_y * 32 + ((place - 1) >> 5) + 0.5::float8) * size as y,
               a::float8 as intensity, b::float8 as intensity_background, v::float8 as variance,
               a * case_scale as cases, b * background_scale as others, b >= thinnest and v > 0 as is_known
        from (
            select r.run_id, r.analysis, r.dataset, r.name, r.period, r.year, r.version, r.crs, r.srid,
                   s.case_scale, s.background_scale, s.case_share, s.thinnest, s.z_threshold, s.circle_side,
                   s.circle_x / r.unit as circle_x, s.circle_y / r.unit as circle_y, s.circle_radius / r.unit as circle_radius,
                   s.resolution / r.unit as size, a.tile_x, a.tile_y, generate_subscripts(a.intensities, 1) as place,
                   unnest(a.intensities) as a, unnest(b.intensities) as b, unnest(b.variances) as v
            from $runs as r
            join sdb_store.risks as s on s.run_id = r.run_id
            join sdb_store.density_tiles as a on a.run_id = r.run_id and a.level = 0
            join sdb_store.density_tiles as b
                on b.run_id = r.run_id and b.level = 1 and b.tile_x = a.tile_x and b.tile_y = a.tile_y
        ) as unnested
        where a > 0 or b > 0
    ) as cells
) as scored;
