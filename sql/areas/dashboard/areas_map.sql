-- Where were the points of each year? One row for each area, with its outline.
-- Needs: spatialdb areas DATASET
select dataset, name, year, area, "count", intensity, rate, gi_z, status, geom
from sdb.area_counts
where length(period) = 4 and year is not null and lon is not null
