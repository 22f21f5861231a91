"""Intersections for the lane design tests."""

import tomli_w

from buswave.models.lanes.intersection import Intersection


def arm(arm_id, lanes, cars, buses=None, **keys):
    counts = {"approach_lanes": lanes, "exit_lanes": lanes}
    return {"id": arm_id, **counts, "cars_vph": cars, "buses_per_hour": buses or {}, **keys}


def intersection_keys(arms, **keys):
    return {"name": "Test junction", "car_occupancy": 1.5, "bus_occupancy": 40, "arms": arms, **keys}


def intersection(arms, **keys):
    return Intersection.model_validate(intersection_keys(arms, **keys))


def tee_arms(scale=1, **main_street):
    """A side street from the south, on a bus route that runs east and west."""
    return [
        arm("south", 2, {"left": 200 * scale, "right": 150 * scale}),
        arm("west", 3, {"through": 700 * scale, "right": 120 * scale}, {"through": 40}, **main_street),
        arm("east", 3, {"left": 140 * scale, "through": 650 * scale}, {"through": 40}, **main_street),
    ]


def write_intersection(folder, arms, **keys):
    path = folder / "junction.toml"
    path.write_text(tomli_w.dumps(intersection_keys(arms, **keys)))
    return str(path)
