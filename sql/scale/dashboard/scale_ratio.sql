-- Has the nugget-sill ratio, or the optimal cell size, moved since the year before?
select dataset, name, year_to as year, year_from as year_before, cell_size, nsr_to as nsr, nsr_from as nsr_before,
       is_optimal_to as is_optimal, is_optimal_from as was_optimal
from sdb.nsr_change
where length(period_to) = 4 and year_from + 1 = year_to and is_complete
