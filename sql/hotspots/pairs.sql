-- Each hot spot of paired surfaces, with the one in the other period that it overlaps most, if any.
-- Two that choose each other make one row.
create or replace view sdb_store.hotspot_matches as
select distinct dataset, name, period_from, period_to, year_from, year_to, level, crs, size, run_from, run_to,
       n_from, n_to, weight_from, weight_to,
       case when later then other_id else hotspot_id end as id_from,
       case when later then hotspot_id else other_id end as id_to, freedom, z_threshold, is_complete
from (
    select p.dataset, p.name, p.period_from, p.period_to, p.year_from, p.year_to, p.level, p.crs, p.size,
           p.run_from, p.run_to, p.n_from, p.n_to, p.weight_from, p.weight_to, p.freedom, p.z_threshold, p.later,
           p.is_complete, own.hotspot_id, other.hotspot_id as other_id,
           row_number() over (
               partition by p.dataset, p.name, p.period_from, p.period_to, p.year_from, p.year_to, p.level, p.later,
                            own.hotspot_id
               order by other.hotspot_id is null,
                        sum(least(own.last_x, other.last_x) - greatest(own.first_x, other.first_x) + 1) desc,
                        other.hotspot_id
           ) as choice
    from (
        select *, false as later, run_from as own_run, run_to as other_run from sdb_store.surface_pairs
        union all
        select *, true, run_to, run_from from sdb_store.surface_pairs
    ) as p
    join sdb_store.hotspot_strips as own on own.run_id = p.own_run and own.level = p.level
    left join sdb_store.hotspot_strips as other
        on other.run_id = p.other_run and other.level = p.level and other.cell_y = own.cell_y
       and other.first_x <= own.last_x and other.last_x >= own.first_x
    group by p.dataset, p.name, p.period_from, p.period_to, p.year_from, p.year_to, p.level, p.crs, p.size,
             p.run_from, p.run_to, p.n_from, p.n_to, p.weight_from, p.weight_to, p.freedom, p.z_threshold, p.later,
             p.is_complete, own.hotspot_id, other.hotspot_id
) as overlapping
where choice = 1;

create or replace view sdb_store.hotspot_measures_$kind as
-- With the dataset and year beside them, so that a filter on those reaches across the outer joins.
with spots as not materialized (
    select r.dataset, r.year, h.* from sdb_store.runs as r join sdb_store.hotspots as h using (run_id)
    where r.year is $year
), tiles as not materialized (
    select r.dataset, r.year, t.* from sdb_store.runs as r join sdb_store.density_tiles as t using (run_id)
    where r.analysis = 'hotspots' and r.year is $year
), spot as not materialized (
    select m.*, a.n_points as n_points_from, b.n_points as n_points_to,
           a.area_km2 as area_km2_from, b.area_km2 as area_km2_to,
           coalesce(b.lon, a.lon) as lon, coalesce(b.lat, a.lat) as lat,
           coalesce(b.x, a.x) as x, coalesce(b.y, a.y) as y,
           coalesce(b.is_one_location, a.is_one_location) as is_one_location,
           coalesce(b.place, a.place) as place,
           floor(coalesce(b.x, a.x) / m.size)::integer as cell_x,
           floor(coalesce(b.y, a.y) / m.size)::integer as cell_y,
           sdb_store.with_srid(coalesce(b.geom, a.geom), case when m.crs = 'none' then 0 else 4326 end) as geom
    from sdb_store.hotspot_matches as m
    left join spots as a on a.dataset = m.dataset and a.year $equals m.year_from
        and a.run_id = m.run_from and a.hotspot_id = m.id_from
    left join spots as b on b.dataset = m.dataset and b.year $equals m.year_to
        and b.run_id = m.run_to and b.hotspot_id = m.id_to
    where m.year_from is $year and m.year_to is $year
)
select spot.*, id_from as hotspot_id_from, id_to as hotspot_id_to,
       coalesce(a.intensities[(cell_y & 31) * 32 + (cell_x & 31) + 1], 0)::float8 as intensity_from,
       coalesce(b.intensities[(cell_y & 31) * 32 + (cell_x & 31) + 1], 0)::float8 as intensity_to,
       coalesce(a.variances[(cell_y & 31) * 32 + (cell_x & 31) + 1], 0)::float8 as variance_from,
       coalesce(b.variances[(cell_y & 31) * 32 + (cell_x & 31) + 1], 0)::float8 as variance_to
from spot
left join tiles as a on a.dataset = spot.dataset and a.year $equals spot.year_from
    and a.run_id = spot.run_from and a.level = spot.level and a.tile_x = cell_x >> 5 and a.tile_y = cell_y >> 5
left join tiles as b on b.dataset = spot.dataset and b.year $equals spot.year_to
    and b.run_id = spot.run_to and b.level = spot.level and b.tile_x = cell_x >> 5 and b.tile_y = cell_y >> 5;
