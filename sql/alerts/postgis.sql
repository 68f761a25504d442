-- Whoever has run LISTEN spatialdb_alerts hears of each new alert, as JSON, once it is committed.
create or replace function sdb_store.notify_of_alert() returns trigger language plpgsql as $$
begin
    perform pg_notify('spatialdb_alerts', (to_jsonb(a) || jsonb_build_object('place', left(a.place, 500)))::text)
    from sdb_store.new_alerts as a where a.run_id = new.run_id and a.rank = new.rank;
    return null;
end $$;

create or replace trigger notify_of_alert after insert on sdb_store.clusters
for each row when (new.is_significant) execute function sdb_store.notify_of_alert();
