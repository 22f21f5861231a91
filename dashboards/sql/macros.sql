-- What every query may use. The variables are the shared filters; a null one means all.
CREATE TEMP MACRO on_chosen_days(name) AS TABLE
    FROM query_table(name) WHERE service_date BETWEEN getvariable('first_day') AND getvariable('last_day');

CREATE TEMP MACRO in_period(period) AS
    getvariable('period') IS NULL OR period = getvariable('period');

CREATE TEMP MACRO on_route(route_id, direction_id) AS
    (getvariable('route_id') IS NULL OR route_id = getvariable('route_id'))
    AND (getvariable('direction_id') IS NULL OR direction_id = getvariable('direction_id'));

CREATE TEMP MACRO chosen(name) AS TABLE
    FROM on_chosen_days(name) WHERE in_period(period) AND on_route(route_id, direction_id);

-- The sub-links of the chosen route and direction, within a list of H3 cells unless that is null.
CREATE TEMP MACRO chosen_sublinks(cells) AS TABLE
    FROM sublinks
    WHERE (cells IS NULL OR h3_cell IN (SELECT unnest(cells::VARCHAR [])))
        AND sublink_id IN (
            SELECT sublink_id FROM pattern_sublinks JOIN patterns USING (pattern_id) WHERE on_route(route_id, direction_id)
        );
