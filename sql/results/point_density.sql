create or replace view $schema.point_density as
select r.run_id, r.analysis, r.dataset, r.name, r.period, r.year, r.version,
       t.point_id, t.lon, t.lat, t.count, t.mean_date, t.date_sd_days, t.date_skew, t.x, t.y
from $runs as r
join sdb_store.point_density as t using (run_id);

create or replace view $schema.trends as
select r.run_id, r.analysis, r.dataset, r.name, r.period, r.year, r.version,
       t.area, t.slope_per_day, t.std_error, t.t, t.p_value, t.n_intervals
from $runs as r
join sdb_store.trends as t using (run_id);

create or replace view $schema.trend_counts as
select r.run_id, r.analysis, r.dataset, r.name, r.period, r.year, r.version,
       t.area, t.interval_start, t.count
from $runs as r
join sdb_store.trend_counts as t using (run_id);
