-- Each run of alerts with the run before it, which is the current one of the latest earlier day, and with its own
-- previous version.
create or replace view sdb_store.alert_predecessors as
select r.run_id, r.unit,
       (select e.run_id from sdb_store.runs as e
        where e.analysis = r.analysis and e.dataset = r.dataset and e.name = r.name and e.crs = r.crs and e.period < r.period
        order by e.period desc, e.version desc limit 1) as day_before,
       (select max(e.run_id) from sdb_store.runs as e
        where e.analysis = r.analysis and e.dataset = r.dataset and e.name = r.name and e.crs = r.crs
          and e.period = r.period and e.version < r.version) as version_before
from sdb_store.runs as r
where r.analysis = 'alerts';

-- The alerts that overlap a significant one of either, in space and in time.
create or replace view sdb_store.alert_overlaps as
select p.run_id, c.rank, bool_or(e.run_id = p.day_before) as is_ongoing
from sdb_store.alert_predecessors as p
join sdb_store.clusters as c on c.run_id = p.run_id
cross join lateral (values (p.day_before), (p.version_before)) as earlier (run_id)
join sdb_store.clusters as e on e.run_id = earlier.run_id
where e.is_significant and c.start_date <= e.end_date + 1
  and p.unit * sqrt(power(c.x - e.x, 2) + power(c.y - e.y, 2)) <= c.radius + e.radius
group by p.run_id, c.rank;

-- Those to tell of. A day that is computed again, for its late reports, does not raise the same alert twice.
create or replace view sdb_store.new_alerts as
select r.dataset, r.name, r.period, c.run_id, c.rank, c.x, c.y, c.lon, c.lat, c.radius, c.start_date, c.end_date,
       c.observed, c.expected, c.p_value, c.is_significant, c.place
from sdb_store.runs as r
join sdb_store.clusters as c using (run_id)
where r.analysis = 'alerts' and c.is_significant
  and not exists (select 1 from sdb_store.alert_overlaps as o where o.run_id = c.run_id and o.rank = c.rank);
