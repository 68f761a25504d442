create or replace view $schema.clusters as
select r.run_id, r.analysis, r.dataset, r.name, r.period, r.year, r.version,
       c.rank, c.direction, c.x, c.y, c.lon, c.lat, c.radius, c.start_date, c.end_date, c.observed, c.expected,
       c.observed / nullif(c.expected, 0) as ratio, c.statistic, c.p_value, c.is_significant, c.place,
       sdb_store.with_srid(c.geom, case when r.crs = 'none' then 0 else 4326 end) as geom
from $runs as r
join sdb_store.clusters as c using (run_id)
where r.analysis = 'scan';
