-- How high was the peak of density, in points per km², this year and the year before?
select b.dataset, b.name, b.year, a.year as year_before, b.bandwidth, b.peak, a.peak as peak_before,
       b.peak - a.peak as difference
from sdb.surfaces as b
left join sdb.surfaces as a
    on a.analysis = 'kde' and a.dataset = b.dataset and a.name = b.name and length(a.period) = 4
   and a.year + 1 = b.year and a.bandwidth = b.bandwidth and a.kernel = b.kernel
   and a.run_id in (select run_id from sdb.runs where is_complete)
where b.analysis = 'kde' and length(b.period) = 4 and b.year is not null
  and b.run_id in (select run_id from sdb.runs where is_complete)
