-- How many hot spots are new, growing, stable, shrinking or gone since the year before, at each level?
select dataset, name, year_to as year, year_from as year_before, level, status, count(*) as hotspots
from sdb.hotspot_change
where length(period_to) = 4 and year_from + 1 = year_to and is_complete
group by dataset, name, year_to, year_from, level, status
