-- Models are paired when they have the same covariates, field and standardising, so that a parameter means the same.
create or replace view sdb.model_change as
select p.dataset, p.name, p.period_from, p.period_to, p.year_from, p.year_to, a.model, a.parameter,
       a.mean as mean_from, b.mean as mean_to, a.sd as sd_from, b.sd as sd_to, b.mean - a.mean as difference,
       (b.mean - a.mean) / sqrt(a.sd * a.sd + b.sd * b.sd) as z, p.is_complete
from sdb_store.run_pairs as p
join sdb_store.model_criteria as s on s.run_id = p.run_from
join sdb_store.model_criteria as t on t.run_id = p.run_to and t.model = s.model and t.specification = s.specification
join sdb_store.model_parameters as a on a.run_id = p.run_from and a.model = s.model
join sdb_store.model_parameters as b on b.run_id = p.run_to and b.model = s.model and b.parameter = a.parameter;
