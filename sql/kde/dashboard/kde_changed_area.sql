-- On how many km² did the share of points rise or fall significantly since the year before?
-- When nothing changed, about one pair of years in twenty has any such area.
select c.dataset, c.name, c.year, c.year_before,
       c.rose * s.resolution * s.resolution / 1e6 as rose_km2,
       c.fell * s.resolution * s.resolution / 1e6 as fell_km2,
       c.tested * s.resolution * s.resolution / 1e6 as tested_km2
from (
    select dataset, name, year_to as year, year_from as year_before, count(z) as tested,
           sum((is_significant and z > 0)::int) as rose, sum((is_significant and z < 0)::int) as fell
    from sdb.density_change
    where analysis = 'kde' and is_significant is not null and length(period_to) = 4 and year_from + 1 = year_to and is_complete
    group by dataset, name, year_to, year_from
) as c
join sdb.surfaces as s
    on s.analysis = 'kde' and s.dataset = c.dataset and s.name = c.name and s.year = c.year and length(s.period) = 4
