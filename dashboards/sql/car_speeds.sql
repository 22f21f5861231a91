-- Predicted car speed on each link: length over the mean time of the chosen intervals.
SELECT link_id, name, geometry_wkt, count(*) / sum(1 / car_speed_kmh) AS car_speed_kmh, any_value(car_rmse_kmh) AS car_rmse_kmh
FROM on_chosen_days('link_speeds')
JOIN links USING (link_id)
WHERE in_period(period) AND car_speed_kmh > 0 AND link_id IN (SELECT link_id FROM chosen_sublinks($cells))
GROUP BY link_id, name, geometry_wkt
ORDER BY car_speed_kmh, link_id
