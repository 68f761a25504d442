-- In which areas were counts rising or falling within the year, and how did they move the year before?
-- Within a year a slope may be a season, so it describes and tests nothing.
-- Needs: spatialdb trend DATASET --by year
select b.dataset, b.name, b.year, a.year as year_before, b.area, b.slope_per_day,
       a.slope_per_day as slope_per_day_before
from sdb.trends as b
left join sdb.trends as a
    on a.dataset = b.dataset and a.name = b.name and length(a.period) = 4 and a.year + 1 = b.year and a.area = b.area
   and a.run_id in (select run_id from sdb.runs where is_complete)
where length(b.period) = 4 and b.year is not null
  and b.run_id in (select run_id from sdb.runs where is_complete)
