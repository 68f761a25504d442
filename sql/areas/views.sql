create or replace view $schema.area_counts as
select r.run_id, r.analysis, r.dataset, r.name, r.period, r.year, r.version,
       a.area, a.x, a.y, a.lon, a.lat, a.area_km2, a.count, a.count / a.area_km2 as intensity, a.population,
       1000 * a.count / nullif(a.population, 0) as rate, a.gi_z, a.q_value, a.status,
       sdb_store.with_srid(a.geom, case when r.crs = 'none' then 0 else 4326 end) as geom,
       1000 * a.count * a.count / a.most / nullif(a.population, 0) as rate_lower,
       1000 * a.most / nullif(a.population, 0) as rate_upper
from $runs as r
join (
    -- The upper end of the score interval of an overdispersed count. The product of the two ends is the count squared.
    select *, "count" + half + sqrt(half * (half + 2 * "count")) as most
    from (
        select *, 3.841459 / 2 * greatest(variance / nullif("count", 0), 1) as half from sdb_store.area_counts
    ) as dispersed
) as a using (run_id);
