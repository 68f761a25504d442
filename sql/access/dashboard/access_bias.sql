-- Are the points nearer to roads than they were the year before? Distances are medians, in metres.
-- Needs: spatialdb access DATASET --region LAYER --access LAYER --by year
select b.dataset, b.name, b.year, a.year as year_before, b.median_points, a.median_points as median_points_before,
       b.median_region,
       b.ks_statistic
from sdb.accessibility as b
left join sdb.accessibility as a
    on a.dataset = b.dataset and a.name = b.name and length(a.period) = 4 and a.year + 1 = b.year
   and a.run_id in (select run_id from sdb.runs where is_complete)
where length(b.period) = 4 and b.year is not null
  and b.run_id in (select run_id from sdb.runs where is_complete)
