-- The signals that the chosen route passes, then the rest.
SELECT
    signals.*,
    signal_id IN (
        SELECT signal_id FROM pattern_signals JOIN patterns USING (pattern_id) WHERE on_route(route_id, direction_id)
    ) AS on_route
FROM signals
ORDER BY on_route DESC, signal_id
