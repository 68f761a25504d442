-- How many hot spots are new, growing, stable, shrinking or gone since the year before, at each level?
select dataset, name, year_to as year, level, status, count(*) as hotspots
from sdb.hotspot_change
where length(period_to) = 4 and year_from = year_to - 1
group by dataset, name, year_to, level, status
