-- Where were each year's five strongest hot spots, at each level?
select dataset, name, year, level, rank, lon, lat, n_points, area_km2, peak
from sdb.hotspots
where rank <= 5 and length(period) = 4 and year is not null
