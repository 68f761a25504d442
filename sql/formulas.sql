-- The difference of two densities over its standard error if the periods' labels were shuffled among the points.
-- To first order that is the log ratio over its standard error (Hazelton and Davies 2009), and it stays finite where
-- one period is empty. `pooled` and `squares` are Σ K and Σ K² over both periods, with each period's weights scaled to
-- a mean of 1.
create or replace function sdb_store.change_score(
    difference float8, pooled float8, squares float8, n_from bigint, n_to bigint
) $returns_number
    difference / sqrt(nullif(greatest(squares - pooled * pooled / (n_from + n_to), 0), 0) / n_from / n_to);
