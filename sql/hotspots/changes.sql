-- The evidence is density_change's z at the peak, the later one if there are two. A hot spot that is found in one
-- period only is still stable without that evidence: more points alone lift weak ones over the threshold.
-- Runs of format 0006 have no threshold, and keep the statuses that they had at 3.5.
create or replace view sdb.hotspot_change as
select dataset, name, period_from, period_to, year_from, year_to, level,
       case when z >= coalesce(z_threshold, 3.5) then case when hotspot_id_from is null then 'new' else 'growing' end
            when z <= -coalesce(z_threshold, 3.5) then case when hotspot_id_to is null then 'vanished' else 'shrinking' end
            else 'stable' end as status,
       hotspot_id_from, hotspot_id_to, lon, lat, n_points_from, n_points_to, area_km2_from, area_km2_to,
       intensity_from, intensity_to, intensity_to - intensity_from as difference, z, geom, x, y,
       case when z_threshold is not null then coalesce(abs(z) >= z_threshold, false) end as is_significant,
       is_one_location, place, is_complete
from (
    select *,
           sdb_store.change_z(
               intensity_from * n_from / weight_from, intensity_to * n_to / weight_to,
               variance_from * power(n_from / weight_from, 2), variance_to * power(n_to / weight_to, 2),
               n_from::float8, n_to::float8, freedom
           ) as z
    from (
        select * from sdb_store.hotspot_measures_calendar
        union all
        select * from sdb_store.hotspot_measures_other
    ) as measured
) as scored;
