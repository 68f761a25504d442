create or replace view $schema.alerts as
select r.run_id, r.analysis, r.dataset, r.name, r.period, r.year, r.version,
       c.rank, c.x, c.y, c.lon, c.lat, c.radius, c.start_date, c.end_date, c.observed, c.expected,
       c.observed / nullif(c.expected, 0) as ratio, c.statistic, c.p_value, c.is_significant, c.place,
       sdb_store.with_srid(c.geom, case when r.crs = 'none' then 0 else 4326 end) as geom,
       1 / c.p_value as recurrence_days, case when o.is_ongoing then 'ongoing' else 'new' end as status
from $runs as r
join sdb_store.clusters as c on c.run_id = r.run_id
left join sdb_store.alert_overlaps as o on o.run_id = c.run_id and o.rank = c.rank
where r.analysis = 'alerts';
