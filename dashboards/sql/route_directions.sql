-- The routes that the filter offers, with where each direction goes.
SELECT route_id, routes.name, direction_id, arg_max(headsign, (length_m, pattern_id)) AS headsign
FROM patterns
JOIN routes USING (route_id)
GROUP BY route_id, routes.name, direction_id
ORDER BY try_cast(regexp_extract(routes.name, '^\d+') AS BIGINT), routes.name, route_id, direction_id
