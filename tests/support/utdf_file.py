"""A small made-up UTDF file: Canal Road through signals 1, 2, 3 and 4, on a 90 s cycle.

Node 10 is a bend between 1 and 2, after which northbound is labelled north-east. Signal 1 is dual-ring, with a leading
northbound left, a lagging southbound left, and the main street on phases 4 and 8. Signal 2 has two phases. Signals 3
and 4 are a pair under one controller.
"""

LABELS = ("NB", "SB", "EB", "WB", "NE", "SW")
# Each node's approaches: where they come from, and the distance.
APPROACHES = {
    "1": {"NB": ("20", 200), "SB": ("10", 150), "EB": ("21", 100), "WB": ("22", 100)},
    "10": {"NB": ("1", 150), "SW": ("2", 250)},
    "2": {"NE": ("10", 250), "SW": ("3", 500), "EB": ("23", 100), "WB": ("24", 100)},
    "3": {"NE": ("2", 500), "SW": ("4", 80), "EB": ("25", 100), "WB": ("26", 100)},
    "4": {"NE": ("3", 80), "SW": ("29", 200), "EB": ("27", 100), "WB": ("28", 100)},
}
CROSS_STREETS = {"1": "Café Street", "2": "Tanner Street", "3": "South Ramp", "4": "North Ramp"}
# Lane group: lanes, volume, phase, second phase, permitted phase.
TWO_PHASE = {"NET": (2, 700, 1), "SWT": (2, 600, 1), "EBT": (1, 90, 2), "WBT": (1, 60, 2)}
LANE_GROUPS = {
    "1": {
        "NBL": (1, 80, 3),
        "NBT": ("*2", 800, 8),
        "NBR": (0, 50),
        "SBL": (2, 120, 7),
        "SBT": (2, 650, 4),
        "EBL": (1, 40, 5),
        "EBT": (1, 200, 2),
        "WBL": (1, 30, 1),
        "WBT": (1, 180, 6),
    },
    "2": TWO_PHASE | {"NEL": (1, 25, "", "", 1)},
    "3": TWO_PHASE | {"NET": (2, 700, 1, 3), "NEL": (1, 100, 3), "EBT": (1, 90, 2)},
    "4": TWO_PHASE,
}
# Phase: BRP, start, split, clearance, minimum green, walk, pedestrian clearance.
PHASES = {
    "1": {
        1: (111, 60, 12, 4, 5),
        2: (112, 72, 28, 6, 8, 5, 12),
        5: (121, 60, 10, 4, 5),
        6: (122, 70, 30, 6, 8, 5, 14),
        3: (211, 10, 14, 4, 5),
        4: (212, 24, 36, 5.5, 10, 7, 11),
        8: (221, 10, 34, 5, 10, 7, 9),
        7: (222, 44, 16, 4.5, 6),
    },
    "2": {1: (111, 30, 60, 5, 15), 2: (112, 0, 30, 6, 6, 4, 6)},
    "3": {1: (111, 70, 45, 5, 15), 3: (112, 25, 15, 4, 5), 2: (113, 40, 30, 5, 7)},
}
# Signal 1's offset under each `Referenced To` code, read off the table above for reference phases 4 and 8.
OFFSETS_OF_1 = {0: 24, 1: 39, 2: 44, 3: 10}


def utdf_text(metric=1, referenced_to=0, cycle_of_2=90, control_type=3):
    scale = cycle_of_2 / 90
    phases = PHASES | {"2": {n: (p[0], p[1] * scale, p[2] * scale, 4, 5) for n, p in PHASES["2"].items()}}
    phases = PHASES if scale == 1 else phases
    plans = {
        "1": (90, referenced_to, 408, OFFSETS_OF_1.get(referenced_to, 0), ["1"]),
        "2": (cycle_of_2, 3, 1, 30 * scale, ["2"]),
        "3": (90, 3, 1, 70, ["3", "4"]),
    }
    rows = [["[Network]"], ["Network Settings"], ["RECORDNAME", "DATA"], ["UTDFVERSION", 8], ["Metric", metric], []]
    rows += [["[Nodes]"], ["Node Data"], ["INTID", "TYPE", "X", "Y"]]
    rows += [[node, 2 if node == "10" else 0, 10 * order, 300 * order] for order, node in enumerate(APPROACHES)]
    rows += [[node, 1, 0, 0] for node in range(20, 30)]
    rows += [[], ["[Links]"], ["Link Data"], ["RECORDNAME", "INTID", *LABELS]]
    for node, approaches in APPROACHES.items():
        columns = {
            label: (start, "*2", CROSS_STREETS[node] if label in ("EB", "WB") else "Canal Road", distance, 36)
            for label, (start, distance) in approaches.items()
        }
        rows += _records(node, ("Up ID", "Lanes", "Name", "Distance", "Speed"), columns, LABELS)
    groups = [label + turn for label in LABELS for turn in "LTR"]
    rows += [[], ["[Lanes]"], ["Lane Group Data"], ["RECORDNAME", "INTID", *groups]]
    for node, lane_groups in LANE_GROUPS.items():
        columns = {group: (*_ends(node, group), *values) for group, values in lane_groups.items()}
        names = ("Up Node", "Dest Node", "Lanes", "Volume", "Phase1", "Phase2", "PermPhase1")
        rows += _records(node, names, columns, groups)
    rows += [[], ["[Timeplans]"], ["Timing Plan Settings"], ["RECORDNAME", "INTID", "DATA"]]
    for node, (cycle, code, reference, offset, nodes) in plans.items():
        names = ("Control Type", "Cycle Length", "Referenced To", "Reference Phase", "Offset")
        values = (control_type, f"{cycle:.1f}", code, reference, f"{offset:.1f}")
        rows += _records(node, names, {"DATA": values}, ["DATA"])
        rows += [[f"Node {index}", node, member] for index, member in enumerate([*nodes, 0])]
    rows += [[], ["[Phases]"], ["Phasing Data"], ["RECORDNAME", "INTID", *(f"D{n}" for n in range(1, 9))]]
    for node, (cycle, _, _, offset, _) in plans.items():
        columns = {}
        for number, (brp, start, split, clearance, *needs) in phases[node].items():
            times = (start, start + split, start + split - clearance, start - offset)
            columns[number] = (brp, f"{split - clearance:g}", *(f"{time % cycle:g}" for time in times), *needs)
        names = ("BRP", "MaxGreen", "Start", "End", "Yield", "LocalStart", "MinGreen", "Walk", "DontWalk")
        rows += _records(node, names, columns, range(1, 9))
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def _records(node, names, columns, order):
    padded = [(*columns.get(column, ()), *[""] * len(names)) for column in order]
    return [[name, node, *(cells[index] for cells in padded)] for index, name in enumerate(names)]


def _ends(node, group):
    """A through leaves by the opposite approach; every turn, for simplicity, by another arm."""
    starts = [start for start, _ in APPROACHES[node].values()]
    arm = list(APPROACHES[node]).index(group[:2])
    return starts[arm], starts[arm ^ (1 if group[2] == "T" else 2)]
