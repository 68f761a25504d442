-- What the migrations need before they can start.
do $$ begin
    if current_setting('server_version_num')::int < 140000 then
        raise exception 'spatialdb needs PostgreSQL 14 or later';
    end if;
    create extension if not exists postgis;
exception when insufficient_privilege or undefined_file or feature_not_supported then
    raise exception 'This database has no PostGIS. Ask its administrator to install it and run: create extension postgis';
end $$;

create schema if not exists sdb_store;
