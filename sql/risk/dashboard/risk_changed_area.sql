-- On how many km² did the relative risk rise or fall significantly since the year before?
select c.dataset, c.name, c.year, c.year_before,
       c.rose * t.resolution * t.resolution / 1e6 as rose_km2,
       c.fell * t.resolution * t.resolution / 1e6 as fell_km2,
       c.tested * t.resolution * t.resolution / 1e6 as tested_km2
from (
    select dataset, name, year_to as year, year_from as year_before, count(*) as tested,
           sum((is_significant and z > 0)::int) as rose, sum((is_significant and z < 0)::int) as fell
    from sdb.risk_change
    where length(period_to) = 4 and year_from + 1 = year_to and is_complete
    group by dataset, name, year_to, year_from
) as c
join sdb.risk_tests as t on t.dataset = c.dataset and t.name = c.name and t.year = c.year and length(t.period) = 4
