SELECT hour, 3.6 * sum(traversals * length_m) / sum(total_travel_s) AS bus_speed_kmh
FROM chosen('sublink_profiles')
JOIN chosen_sublinks($cells) USING (sublink_id)
GROUP BY hour
ORDER BY hour
