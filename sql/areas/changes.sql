-- Runs are paired when they counted in the same areas. Either period may bring an area into the test, so the higher
-- threshold holds.
create or replace view sdb_store.area_pairs as
select p.analysis, p.dataset, p.name, p.period_from, p.period_to, p.year_from, p.year_to, p.run_from, p.run_to,
       p.n_from, p.n_to, p.crs, p.srid, p.unit,
       a.total_weight as weight_from, b.total_weight as weight_to,
       p.n_from / a.total_weight as scale_from, p.n_to / b.total_weight as scale_to,
       2 * least(a.freedom, b.freedom) as freedom, greatest(a.z_threshold, b.z_threshold) as z_threshold, p.is_complete,
       coalesce(a.fewest_points, b.fewest_points) as fewest_points
from sdb_store.run_pairs as p
join sdb_store.area_totals as a on a.run_id = p.run_from
join sdb_store.area_totals as b on b.run_id = p.run_to and b.layout = a.layout;

-- The lower end of the score interval for the ratio of two Poisson counts: the lesser r with (a - r b)² = critical r (a + b).
create or replace function sdb_store.least_ratio(a float8, b float8, critical float8) $returns_number
    2 * a * a / nullif(2 * a * b + critical * (a + b) + sqrt(critical * (a + b) * (4 * a * b + critical * (a + b))), 0);

-- density_change's score, with an area in place of a kernel. The counts and variances are scaled to a mean weight of 1.
create or replace function sdb_store.count_z(
    sum_from float8, sum_to float8, variance_from float8, variance_to float8, n_from float8, n_to float8, freedom float8
) $returns_number
    sdb_store.change_z(sum_from, sum_to, variance_from + sum_from * sum_from / n_from,
                       variance_to + sum_to * sum_to / n_to, n_from, n_to, freedom);

-- The change of a share, from -1 to 1.
create or replace function sdb_store.share_move(share_from float8, share_to float8) $returns_number
    (share_to - share_from) / nullif(share_to + share_from, 0);

-- A cell is also significant with one or two rings of its neighbours, if its own share moved at least half as far
-- as theirs. That keeps one cell's change from being pinned on those round it.
-- Runs of two commands may each have cells that the other has not, which were empty there. The union stands in for a
-- full join, which would keep filters from the areas.
create or replace view sdb.area_change as
select dataset, name, period_from, period_to, year_from, year_to, area, lon, lat,
       count_from, count_to, count_to - count_from as difference,
       case when count_from > 0 and count_to > 0 then ln(count_to / weight_to / (count_from / weight_from)) end as log_ratio,
       z, coalesce(z is not null and greatest(abs(z), case when near_move * (2 * move - near_move) >= 0 then abs(near_z) end,
                                              case when wide_move * (2 * move - wide_move) >= 0 then abs(wide_z) end)
                                     >= z_threshold, false) as is_significant,
       sdb_store.with_srid(geom, case when crs = 'none' then 0 else 4326 end) as geom,
       is_complete, 100 * (count_to / nullif(count_from, 0) - 1) as percent,
       count_to / nullif(count_from, 0) * rest_from / rest_to as ratio,
       sdb_store.least_ratio(own_to, own_from, critical) * per_ratio as ratio_lower,
       per_ratio / nullif(sdb_store.least_ratio(own_from, own_to, critical), 0) as ratio_upper,
       case when abs(wide_z) > abs(near_z) then wide_z else near_z end as neighbourhood_z
from (
    select *,
           -- Counts that would give each period's log odds its variance, were they Poisson.
           count_from * rest_from / weight_from as own_from, count_to * rest_to / weight_to as own_to,
           power(rest_from / rest_to, 2) * weight_to / weight_from as per_ratio,
           -- Student's t² for 95% by Wallace's formula, times the overdispersion of both periods together.
           freedom * (exp(3.841459 / (freedom - 0.5)) - 1) * (variance_from + variance_to)
               / nullif(count_from * rest_from / weight_from + count_to * rest_to / weight_to, 0) as critical,
           case when coalesce(
                    greatest(sum_from + sum_to, near_from * scale_from + near_to * scale_to) >= fewest_points,
                    power(sum_from + sum_to, 2) * least(n_from, n_to) >= 5 * (squares_from + squares_to) * (n_from + n_to))
                then sdb_store.change_z(sum_from, sum_to, squares_from, squares_to, n_from, n_to, freedom) end as z,
           sdb_store.count_z(near_from * scale_from, near_to * scale_to, near_variance_from * scale_from * scale_from,
                             near_variance_to * scale_to * scale_to, n_from, n_to, freedom) as near_z,
           sdb_store.count_z(wide_from * scale_from, wide_to * scale_to, wide_variance_from * scale_from * scale_from,
                             wide_variance_to * scale_to * scale_to, n_from, n_to, freedom) as wide_z,
           sdb_store.share_move(count_from / weight_from, count_to / weight_to) as move,
           sdb_store.share_move(near_from / weight_from, near_to / weight_to) as near_move,
           sdb_store.share_move(wide_from / weight_from, wide_to / weight_to) as wide_move
    from (
        select *, count_from * scale_from as sum_from, count_to * scale_to as sum_to,
               (variance_from + count_from * count_from / n_from) * scale_from * scale_from as squares_from,
               (variance_to + count_to * count_to / n_to) * scale_to * scale_to as squares_to,
               case when count_from < weight_from * (1 - 1e-9) then weight_from - count_from end as rest_from,
               case when count_to < weight_to * (1 - 1e-9) then weight_to - count_to end as rest_to
        from (
            select p.*, b.area, b.lon, b.lat, b.geom, coalesce(a.count, 0) as count_from, b.count as count_to,
                   coalesce(a.variance, 0) as variance_from, b.variance as variance_to,
                   a.near_count as near_from, b.near_count as near_to,
                   a.near_variance as near_variance_from, b.near_variance as near_variance_to,
                   case when a.wide_areas = b.wide_areas then a.wide_count end as wide_from, b.wide_count as wide_to,
                   a.wide_variance as wide_variance_from, b.wide_variance as wide_variance_to
            from sdb_store.area_pairs as p
            join sdb_store.area_counts as b on b.run_id = p.run_to
            left join sdb_store.area_counts as a on a.run_id = p.run_from and a.area = b.area
            union all
            select p.*, a.area, a.lon, a.lat, a.geom, a.count, 0, a.variance, 0, null, null, null, null, null, null, null, null
            from sdb_store.area_pairs as p
            join sdb_store.area_counts as a on a.run_id = p.run_from
            left join sdb_store.area_counts as b on b.run_id = p.run_to and b.area = a.area
            where b.area is null
        ) as paired
    ) as scaled
) as scored;
