create or replace view $schema.trends as
select r.run_id, r.analysis, r.dataset, r.name, r.period, r.year, r.version,
       t.area, t.slope_per_day, t.std_error, t.t, t.p_value, t.n_intervals, t.is_significant, t.percent_per_year
from $runs as r
join sdb_store.trends as t using (run_id);

create or replace view $schema.trend_counts as
select r.run_id, r.analysis, r.dataset, r.name, r.period, r.year, r.version,
       t.area, t.interval_start, t.count
from $runs as r
join sdb_store.trend_counts as t using (run_id);
