-- The corridor's end-to-end passes, with the local hour in which each began.
SELECT service_date, direction, hour(entered_at) AS hour, travel_s, stopped_s
FROM chosen('corridor_passes')
WHERE corridor_id = $corridor_id
ORDER BY entered_at, run_id
