-- How many events did the average and the most crowded point have near it, each year?
-- Needs: spatialdb point-density DATASET --radius LENGTH --by year
select dataset, name, year, avg(count) as mean_count, max(count) as highest_count
from sdb.point_density
where length(period) = 4 and year is not null
group by dataset, name, year
