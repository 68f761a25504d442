-- How many points has each district had in the year so far, against the same days of the year before?
-- Needs: spatialdb areas DATASET --region LAYER --per-feature COLUMN --last ytd --name ytd
select c.dataset, c.name, cast(extract(year from r.period_end) as integer) as year, cast(r.period_end as text) as until,
       c.area, c.count_to as "count", c.count_from as count_before, c.percent, c.ratio, c.is_significant
from sdb.runs as r
join sdb.area_change as c on c.dataset = r.dataset and c.name = r.name and c.period_to = r.period
where r.analysis = 'areas' and r.is_current and (r.parameters ->> 'last') = 'ytd'
  and c.period_to = 'recent' and c.is_complete
