-- At which distances do points cluster more or less than the year before? L(r) - r is 0 for random points.
select dataset, name, year_to as year, year_from as year_before, r, l_to - r as excess, l_from - r as excess_before,
       difference, verdict_to as verdict, is_significant
from sdb.k_change
where length(period_to) = 4 and year_from + 1 = year_to and is_complete
