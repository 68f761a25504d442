-- The difference of two densities over its standard error, as a normal score. `sum` and `squares` are a period's Σ K and
-- Σ φ K², with its weights scaled to a mean of 1; the dispersion φ allows for bursts. The variance is the larger of two:
-- that if the periods' labels were shuffled, which holds where one period has few points or none, and the sum of the
-- periods' own, which holds where one is burstier. Student's t then becomes a normal score by Wallace's formula.
-- Runs of format 0006 have no `freedom`, and keep the first variance and no more.
create or replace function sdb_store.shuffled_variance(
    sum_from float8, sum_to float8, squares_from float8, squares_to float8, n_from float8, n_to float8
) $returns_number
    nullif(greatest(squares_from + squares_to - power(sum_from + sum_to, 2) / (n_from + n_to), 0), 0) / n_from / n_to;

create or replace function sdb_store.change_z(
    sum_from float8, sum_to float8, squares_from float8, squares_to float8, n_from float8, n_to float8, freedom float8
) $returns_number
    case when freedom is null
         then (sum_to / n_to - sum_from / n_from)
              / sqrt(sdb_store.shuffled_variance(sum_from, sum_to, squares_from, squares_to, n_from, n_to))
         else sign(sum_to / n_to - sum_from / n_from) * sqrt((freedom - 0.5) * ln(
             1 + power(sum_to / n_to - sum_from / n_from, 2) / freedom / nullif(greatest(
                 sdb_store.shuffled_variance(sum_from, sum_to, squares_from, squares_to, n_from, n_to),
                 (squares_from - sum_from * sum_from / n_from) / n_from / n_from
                     + (squares_to - sum_to * sum_to / n_to) / n_to / n_to,
                 0
             ), 0)
         ))
    end;

-- Surfaces of paired runs that have the same grid and were smoothed alike.
create or replace view sdb_store.surface_pairs as
select p.analysis, p.dataset, p.name, p.period_from, p.period_to, p.year_from, p.year_to, p.run_from, p.run_to,
       p.n_from, p.n_to, p.crs, p.srid, p.unit,
       a.level, a.resolution / p.unit as size, a.total_weight as weight_from, b.total_weight as weight_to,
       case when a.freedom < b.freedom then 2 * a.freedom when a.freedom >= b.freedom then 2 * b.freedom end as freedom,
       case when a.z_threshold < b.z_threshold then a.z_threshold
            when a.z_threshold >= b.z_threshold then b.z_threshold end as z_threshold, p.is_complete
from sdb_store.run_pairs as p
join sdb_store.surfaces as a on a.run_id = p.run_from
join sdb_store.surfaces as b on b.run_id = p.run_to
where b.level = a.level and b.resolution = a.resolution and b.smoothing = a.smoothing;

-- Whole tiles are paired, not cells. Grouping stands in for a full join, which would keep filters from the tiles.
-- sum² / squares is the number of independent points that a cell effectively rests on.
create or replace view sdb.density_change as
select dataset, name, period_from, period_to, year_from, year_to, level, x, y,
       st_x(sdb_store.to_lonlat(x, y, crs, srid)) as lon, st_y(sdb_store.to_lonlat(x, y, crs, srid)) as lat,
       intensity_from, intensity_to, intensity_to - intensity_from as difference,
       density_from, density_to,
       case when density_from > 0 and density_to > 0 then ln(density_to / density_from) end as log_ratio,
       z, analysis, case when z_threshold is not null then coalesce(abs(z) >= z_threshold, false) end as is_significant,
       is_complete
from (
  select *,
         case when power(sum_from + sum_to, 2) * least(n_from, n_to) >= 5 * (squares_from + squares_to) * (n_from + n_to)
              then sdb_store.change_z(sum_from, sum_to, squares_from, squares_to, n_from, n_to, freedom) end as z
  from (
    select analysis, dataset, name, period_from, period_to, year_from, year_to, level, crs, srid,
           n_from::float8 as n_from, n_to::float8 as n_to, freedom, z_threshold, is_complete,
           (tile_x * 32 + ((place - 1) & 31) + 0.5::float8) * size as x,
           (tile_y * 32 + ((place - 1) >> 5) + 0.5::float8) * size as y,
           coalesce(i_from, 0)::float8 as intensity_from, coalesce(i_to, 0)::float8 as intensity_to,
           coalesce(i_from, 0) / weight_from as density_from, coalesce(i_to, 0) / weight_to as density_to,
           coalesce(i_from, 0) * scale_from as sum_from, coalesce(i_to, 0) * scale_to as sum_to,
           coalesce(v_from, 0) * scale_from * scale_from as squares_from,
           coalesce(v_to, 0) * scale_to * scale_to as squares_to
    from (
        select analysis, dataset, name, period_from, period_to, year_from, year_to, level, crs, srid, size,
               n_from, n_to, weight_from, weight_to, freedom, z_threshold, is_complete, tile_x, tile_y,
               n_from / weight_from as scale_from, n_to / weight_to as scale_to,
               generate_subscripts(coalesce(i_from, i_to), 1) as place,
               unnest(i_from) as i_from, unnest(i_to) as i_to, unnest(v_from) as v_from, unnest(v_to) as v_to
        from (
            select analysis, dataset, name, period_from, period_to, year_from, year_to, level, crs, srid, size,
                   n_from, n_to, weight_from, weight_to, freedom, z_threshold, is_complete, tile_x, tile_y,
                   max(intensities) filter (where not later) as i_from, max(intensities) filter (where later) as i_to,
                   max(variances) filter (where not later) as v_from, max(variances) filter (where later) as v_to
            from (
                select p.*, false as later, t.tile_x, t.tile_y, t.intensities, t.variances
                from sdb_store.surface_pairs as p
                join sdb_store.density_tiles as t on t.run_id = p.run_from and t.level = p.level
                union all
                select p.*, true, t.tile_x, t.tile_y, t.intensities, t.variances
                from sdb_store.surface_pairs as p
                join sdb_store.density_tiles as t on t.run_id = p.run_to and t.level = p.level
            ) as both_periods
            group by analysis, dataset, name, period_from, period_to, year_from, year_to, level, crs, srid, size,
                     n_from, n_to, weight_from, weight_to, freedom, z_threshold, is_complete, tile_x, tile_y
        ) as tiles
    ) as unnested
    where i_from > 0 or i_to > 0
  ) as cells
) as scored;
