-- How far did the parameters of the Cox models move since the year before? `compare lgcp` says which did significantly.
-- Needs: spatialdb lgcp DATASET --region LAYER --by year
select dataset, name, year_to as year, year_from as year_before, model, parameter, mean_to as mean,
       mean_from as mean_before, difference, z
from sdb.model_change
where length(period_to) = 4 and year_from + 1 = year_to and is_complete
