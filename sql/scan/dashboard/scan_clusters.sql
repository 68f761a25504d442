-- Where and when did the share of the points stand out most, and beyond chance?
-- The year is that in which the stretch ended.
-- Needs: spatialdb scan DATASET
select dataset, name, coalesce(year, cast(extract(year from end_date) as integer)) as year, rank, direction, place,
       cast(start_date as text) as start_date, cast(end_date as text) as end_date, observed, expected, ratio, p_value,
       is_significant
from sdb.clusters
