-- Every day in the dumps, newest first, with how many of its checks failed.
SELECT service_days.*, count(*) FILTER (NOT success) AS failed_checks
FROM service_days
LEFT JOIN quality_results USING (service_date)
GROUP BY ALL
ORDER BY service_date DESC
