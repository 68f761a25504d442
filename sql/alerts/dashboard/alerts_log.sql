-- What was unusual on each day? Every day has its strongest cluster here, and any others that were significant.
-- Needs: spatialdb alerts DATASET, and then spatialdb refresh
select dataset, name, year, period as day, rank, is_significant, status, place, cast(start_date as text) as since,
       observed, expected, recurrence_days
from sdb.alerts
where is_significant or rank = 1
