-- The day's intervals that have speeds, with how many places have one.
SELECT interval_start, count(*) AS places
FROM link_bus_speeds
WHERE service_date = $day AND in_period(period)
GROUP BY interval_start
ORDER BY interval_start
