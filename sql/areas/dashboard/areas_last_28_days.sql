-- How many points has each district had in the last 28 days, against the window before?
-- Needs: spatialdb areas DATASET --region LAYER --per-feature COLUMN --last 28d --name 28d
select c.dataset, c.name, cast(extract(year from r.period_end) as integer) as year, cast(r.period_end as text) as until,
       c.area, c.count_to as "count", c.count_from as count_before, c.percent, c.ratio, c.is_significant
from sdb.runs as r
join sdb.area_change as c on c.dataset = r.dataset and c.name = r.name and c.period_to = r.period
where r.analysis = 'areas' and r.is_current and (r.parameters ->> 'last') in ('28d', '4w')
  and c.period_to = 'recent' and c.is_complete
