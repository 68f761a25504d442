-- What the migrations need before they can start.
create schema if not exists sdb_store;
