-- How many points did each analysis see, this year and the year before? Part of a year is left out.
with years as (select * from sdb.runs where is_current and is_complete and length(period) = 4 and year is not null)
select dataset, name, analysis, year, b.n_points, a.n_points as n_points_before,
       100.0 * (b.n_points - a.n_points)::float8 / a.n_points as growth_percent
from years as b
left join (select dataset, name, analysis, year + 1 as year, n_points from years) as a
    using (dataset, name, analysis, year)
