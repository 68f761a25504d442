-- Runs are paired at the cell sizes that they share, if their ratios were defined alike.
create or replace view sdb.nsr_change as
select p.dataset, p.name, p.period_from, p.period_to, p.year_from, p.year_to, a.cell_size,
       a.nsr as nsr_from, b.nsr as nsr_to, b.nsr - a.nsr as difference, a.hom as hom_from, b.hom as hom_to,
       a.is_optimal as is_optimal_from, b.is_optimal as is_optimal_to, p.is_complete
from sdb_store.run_pairs as p
join sdb_store.scale_settings as s on s.run_id = p.run_from
join sdb_store.scale_settings as t
    on t.run_id = p.run_to and t.model = s.model and t.lag_width = s.lag_width and t.nugget = s.nugget
join sdb_store.nsr as a on a.run_id = p.run_from
join sdb_store.nsr as b on b.run_id = p.run_to and b.cell_size = a.cell_size;
