-- Curves are paired when they are of one kind, and have the same distances and the same correction.
-- Both periods leave out the same blocks, so what they have in common cancels in the error of their difference.
-- Its floor is the error for random points.
create or replace view sdb.k_change as
select p.dataset, p.name, p.period_from, p.period_to, p.year_from, p.year_to, a.r,
       a.k as k_from, b.k as k_to, a.l as l_from, b.l as l_to, b.l - a.l as difference,
       a.verdict as verdict_from, b.verdict as verdict_to,
       case when s.t_threshold is not null and t.t_threshold is not null then
           abs(b.l - a.l) >= s.t_threshold * sqrt(greatest(
               sdb_store.squared_distance(a.jackknife, b.jackknife),
               s.least_error * s.least_error + t.least_error * t.least_error
           ))
       end as is_significant,
       p.is_complete
from sdb_store.run_pairs as p
join sdb_store.k_tests as s on s.run_id = p.run_from
join sdb_store.k_tests as t on t.run_id = p.run_to and t.rmax = s.rmax and t.steps = s.steps and t.correction = s.correction
    and coalesce(t.kind, '') = coalesce(s.kind, '')
join sdb_store.k_curves as a on a.run_id = p.run_from
join sdb_store.k_curves as b on b.run_id = p.run_to and b.r = a.r;
