"""Seeded random corridors for the priority tests."""

import random

from buswave.models.timing.corridor import Corridor

CYCLE_S = 90


def arterial(seed, count, each_signal=None, **keys):
    """Whole seconds throughout. `each_signal` maps a signal's id to keys that replace its own."""
    rng, signals, links, position_m = random.Random(seed), [], [], 0

    def approach(green_s, left_s):
        order = rng.choice(["lead", "lag"])
        volumes = {"through_vph": 600, "left_vph": 40 * bool(left_s), "right_vph": 50}
        return {"green_s": green_s, "left_s": left_s, "left": order, "lanes": 2, **volumes}

    def travel(length_m):
        stops = [{"at_m": 80, "dwell_s": rng.randint(10, 30), "dwell_sd_s": 5, "berths": 2}][: rng.randint(0, 1)]
        return {"car_s": length_m // 15, "bus_run_s": length_m // 12 + 7 * len(stops), "stops": stops}

    for number in range(1, count + 1):
        green_s, left_s = rng.randint(32, 44), rng.choice([0, 14])
        signal = {
            "id": f"S{number}",
            "position_m": position_m,
            "offset_s": rng.randrange(CYCLE_S),
            "cross": {"vph": rng.randint(200, 700), "lanes": 2},
            "outbound": approach(green_s, left_s),
            "inbound": approach(green_s, left_s),
        }
        signals.append(signal | (each_signal or {}).get(signal["id"], {}))
        length_m = rng.randint(300, 600)
        position_m += length_m
        links.append({"outbound": travel(length_m), "inbound": travel(length_m)})
    street = {"cycle_s": CYCLE_S, "clearance_s": 5, "speed_limit_kmh": 55, "signals": signals, "links": links[:-1]}
    buses = {"bus_occupancy": 30, "buses_per_hour": {"outbound": 30, "inbound": 30}}
    return Corridor.model_validate(street | buses | keys)
