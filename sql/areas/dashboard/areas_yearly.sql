-- How many points did each area have, and did its share of them change significantly since the year before?
-- Needs: spatialdb areas DATASET
select dataset, name, year_to as year, year_from as year_before, area, count_to as "count", count_from as count_before,
       difference, log_ratio, is_significant
from sdb.area_change
where length(period_to) = 4 and year_from + 1 = year_to and is_complete
