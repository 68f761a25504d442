-- What the database holds. The same text runs on both databases.

create or replace view sdb.datasets as
select name as dataset, case when link_sql is null then 'loaded' else 'linked' end as kind,
       n_points, first_year, last_year, weighted, crs, updated_at
from sdb_store.datasets;

create or replace view sdb.layers as
select name as layer, kind, size, crs, updated_at
from sdb_store.layers;

create or replace view sdb.layer_features as
select f.layer, f.feature_id, f.properties, sdb_store.with_srid(f.geom, l.srid) as geom
from sdb_store.layer_features as f
join sdb_store.layers as l on l.name = f.layer;

-- The newest version of each period of each series.
create or replace view sdb_store.current_runs as
select r.*
from sdb_store.runs as r
where not exists (
    select 1 from sdb_store.runs as later
    where later.dataset = r.dataset and later.analysis = r.analysis and later.name = r.name
      and later.period = r.period and later.version > r.version
);

create or replace view sdb.runs as
select run_id, analysis, dataset, name, period, year, version,
       run_id in (select run_id from sdb_store.current_runs) as is_current,
       n_points, crs, parameters, summary, input_fingerprint, device, seconds, software_version, created_at,
       period_start, period_end, is_complete
from sdb_store.runs;

create or replace view sdb_history.runs as
select * from sdb.runs;

-- Every two periods of a series that are of one kind, do not overlap and were computed in one CRS, the earlier first.
-- A view can gain columns only at its end, so those that add to this one list its columns, and put is_complete last.
create or replace view sdb_store.run_pairs as
select a.analysis, a.dataset, a.name, a.period as period_from, b.period as period_to,
       a.year as year_from, b.year as year_to, a.run_id as run_from, b.run_id as run_to,
       a.n_points as n_from, b.n_points as n_to, a.crs, a.srid, a.unit,
       a.is_complete and b.is_complete as is_complete
from sdb_store.current_runs as a
join sdb_store.current_runs as b
    on b.dataset = a.dataset and b.analysis = a.analysis and b.name = a.name
   and b.period_kind = a.period_kind and b.crs = a.crs
   and coalesce(b.period_start > a.period_end, b.cycle_position > a.cycle_position, b.period > a.period);
