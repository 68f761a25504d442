-- The cases expected in the later period if the relative risk were the same in both: the root of a quadratic.
-- `odds` is the later period's odds of being a case, over the whole map, divided by the earlier's.
create or replace function sdb_store.later_cases(cases float8, n_from float8, n_to float8, odds float8) $returns_number
    2 * odds * cases * n_to / (odds * (cases + n_to) + n_from - cases + sqrt(greatest(
        power(odds * (cases + n_to) + n_from - cases, 2) - 4 * (odds - 1) * odds * cases * n_to, 0)));

-- As sdb_store.risk_z, for the four counts of cases and background in two periods.
create or replace function sdb_store.risk_change_z(
    c_from float8, c_to float8, n_from float8, n_to float8, later float8
) $returns_number
    sign(c_to - later) * sqrt(greatest(
        sdb_store.surprise(later, c_to - later) + sdb_store.surprise(n_from - c_from - c_to + later, c_to - later)
        + sdb_store.surprise(n_to - later, later - c_to) + sdb_store.surprise(c_from + c_to - later, later - c_to), 0));

-- Paired runs that have the same grid and were smoothed alike.
create or replace view sdb_store.risk_pairs as
select p.analysis, p.dataset, p.name, p.period_from, p.period_to, p.year_from, p.year_to, p.run_from, p.run_to,
       p.n_from, p.n_to, p.crs, p.srid, p.unit,
       a.resolution / p.unit as size, least(a.z_threshold, b.z_threshold) as z_threshold,
       a.case_scale as case_scale_from, a.background_scale as other_scale_from, a.thinnest as thinnest_from,
       b.case_scale as case_scale_to, b.background_scale as other_scale_to, b.thinnest as thinnest_to,
       a.case_share / (1 - a.case_share) as odds_from, b.case_share / (1 - b.case_share) as odds_to, p.is_complete
from sdb_store.run_pairs as p
join sdb_store.risks as a on a.run_id = p.run_from
join sdb_store.risks as b on b.run_id = p.run_to
where b.resolution = a.resolution and b.smoothing = a.smoothing;

-- An address that lasts adds nothing to the variance of a change. Where that makes a difference, the variances without
-- it are stored beside the cases.
create or replace view sdb.risk_change as
select dataset, name, period_from, period_to, year_from, year_to, x, y,
       st_x(sdb_store.to_lonlat(x, y, crs, srid)) as lon, st_y(sdb_store.to_lonlat(x, y, crs, srid)) as lat,
       log_risk_from, log_risk_to, log_risk_to - log_risk_from as difference,
       z, coalesce(abs(z) >= z_threshold, false) as is_significant, is_complete
from (
  select *,
         sdb_store.risk_change_z(
             c_from, c_to, e_from, e_to, sdb_store.later_cases(c_from + c_to, e_from, e_to, odds_to / odds_from)
         ) as z
  from (
    select dataset, name, period_from, period_to, year_from, year_to, crs, srid, z_threshold, odds_from, odds_to,
           is_complete,
           (tile_x * 32 + ((place - 1) & 31) + 0.5::float8) * size as x,
           (tile_y * 32 + ((place - 1) >> 5) + 0.5::float8) * size as y,
           ln(nullif(a_from, 0) * case_scale_from / (b_from * other_scale_from * odds_from)) as log_risk_from,
           ln(nullif(a_to, 0) * case_scale_to / (b_to * other_scale_to * odds_to)) as log_risk_to,
           a_from * case_scale_from * (a_from * case_scale_from + b_from * other_scale_from) / v_from as c_from,
           a_to * case_scale_to * (a_to * case_scale_to + b_to * other_scale_to) / v_to as c_to,
           power(a_from * case_scale_from + b_from * other_scale_from, 2) / v_from as e_from,
           power(a_to * case_scale_to + b_to * other_scale_to, 2) / v_to as e_to
    from (
        select p.*, a1.tile_x, a1.tile_y, generate_subscripts(a1.intensities, 1) as place,
               unnest(a1.intensities) as a_from, unnest(b1.intensities) as b_from,
               unnest(a2.intensities) as a_to, unnest(b2.intensities) as b_to,
               unnest(coalesce(a1.variances::real[], b1.variances::real[])) as v_from,
               unnest(coalesce(a2.variances::real[], b2.variances::real[])) as v_to
        from sdb_store.risk_pairs as p
        join sdb_store.density_tiles as a1 on a1.run_id = p.run_from and a1.level = 0
        join sdb_store.density_tiles as b1
            on b1.run_id = p.run_from and b1.level = 1 and b1.tile_x = a1.tile_x and b1.tile_y = a1.tile_y
        join sdb_store.density_tiles as a2
            on a2.run_id = p.run_to and a2.level = 0 and a2.tile_x = a1.tile_x and a2.tile_y = a1.tile_y
        join sdb_store.density_tiles as b2
            on b2.run_id = p.run_to and b2.level = 1 and b2.tile_x = a1.tile_x and b2.tile_y = a1.tile_y
    ) as unnested
    where b_from >= thinnest_from and b_to >= thinnest_to and v_from > 0 and v_to > 0
  ) as cells
) as scored;
