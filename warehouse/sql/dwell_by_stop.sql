SELECT stops.name AS stop, stop_dwell.*
FROM stop_dwell
LEFT JOIN stops USING (stop_id)
