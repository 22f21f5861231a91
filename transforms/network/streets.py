"""Tells which pieces of different patterns are the same piece of street, and gives each a lasting id."""

from itertools import combinations

import numpy as np
import polars as pl

from ..geometry import Floats, Integers, bearing_deg, left_of, norm
from .cuts import SHORTEST_PIECE_M
from .paths import Paths, bounds
from .patterns import digest

_SAMPLES = 17
# Two pieces between the same cuts are one street if they stay this close; the share allows for drift along long ones.
_SAME_STREET_M = 20.0
_DRIFT_SHARE = 0.01
# An id holds a piece's departure from a straight line in steps this coarse, so that it outlasts a new digitisation.
_BEND_STEP_M = 50.0
_FORK_STEP_M = 5.0
# Routes that share less than this before they part are not worth a cut.
_SHORTEST_SHARED_M = 40.0


def identify(pieces: pl.DataFrame, paths: Paths) -> pl.DataFrame:
    """The pieces (pattern, start_m, end_m, from_key, to_key) with `street_id`, and `model`: true for one of each id."""
    points = paths.sample(pieces, _SAMPLES)
    length_m = (pieces["end_m"] - pieces["start_m"]).to_numpy()
    model = _models(pieces, points, length_m)
    models, street = np.unique(model, return_inverse=True)
    street_ids = _street_ids(pieces[models], points[models], length_m[models])
    return pieces.with_columns(street_id=street_ids.gather(street), model=model == np.arange(len(model)))


def _models(pieces: pl.DataFrame, points: Floats, length_m: Floats) -> Integers:
    """For each piece, the shortest one between the same cuts that follows the same street."""
    ends = pieces.select(pl.struct("from_key", "to_key").rank("dense")).to_series().to_numpy()
    middle = points[:, _SAMPLES // 2].round(2)
    waiting = np.lexsort((*middle.T, length_m.round(2), ends))
    model = np.empty(len(waiting), dtype=np.int64)
    while len(waiting):
        _, first, group = np.unique(ends[waiting], return_index=True, return_inverse=True)
        model[waiting] = waiting[first][group]
        apart_m = norm(points[waiting] - points[model[waiting]]).max(axis=1)
        waiting = waiting[apart_m > _SAME_STREET_M + _DRIFT_SHARE * length_m[waiting]]
    return model


def _street_ids(pieces: pl.DataFrame, points: Floats, length_m: Floats) -> pl.Series:
    """Ids from the cuts at both ends and the rough course between them; from the exact course where those agree."""
    start, end = points[:, 0], points[:, -1]
    left_m = left_of(points, start[:, None], end[:, None])
    bends_m = [left_m.max(axis=1), left_m.min(axis=1), left_m.mean(axis=1), length_m - norm(end - start)]
    course = [pl.Series(np.round(bend_m / _BEND_STEP_M).astype(np.int64)) for bend_m in bends_m]
    # Cuts made by one landmark, such as the two edges of a stop, don't say which way the street runs.
    landmarks = [pl.col(key).str.extract(r"((?:signal|stop) .*?@-?\d+,-?\d+)") for key in ("from_key", "to_key")]
    octant = pl.Series(np.round(bearing_deg(start, end) / 45).astype(np.int64) % 8)
    heading = pl.when(landmarks[0].eq_missing(landmarks[1])).then(octant).otherwise(-1)
    texts = pieces.select(pl.concat_str("from_key", "to_key", *course, heading, separator="|")).to_series()
    return pl.Series(
        [
            digest(f"{text}|{points[row].round().tolist()}" if shared else text)
            for row, (text, shared) in enumerate(zip(texts, texts.is_duplicated(), strict=True))
        ],
        dtype=pl.String,
    )


def fork_cuts(pieces: pl.DataFrame, paths: Paths) -> pl.DataFrame:
    """pattern, along_m and key of the places inside identified pieces where routes part or join."""
    long_enough = pl.col("end_m") - pl.col("start_m") >= _SHORTEST_SHARED_M
    cuts = []
    for key, origin, sign in (("from_key", "start_m", 1), ("to_key", "end_m", -1)):
        branches = pieces.filter("model", long_enough).filter(pl.len().over(key) > 1).sort(key, "street_id")
        forks = pl.DataFrame(
            [
                fork
                for group in branches.partition_by(key)
                for fork in _forks(group["street_id"].to_list(), _traces(group, paths, sign))
            ],
            schema={"street_id": pl.String, "shared_m": pl.Float64},
            orient="row",
        )
        steps = (pl.col("shared_m") / _SHORTEST_SHARED_M).round().cast(pl.Int64)
        cuts.append(
            pieces.join(forks.unique(), on="street_id")
            .filter(pl.col("shared_m") < pl.col("end_m") - pl.col("start_m"))
            .sort("pattern", "start_m", "shared_m")
            .select(
                "pattern",
                along_m=pl.col(origin) + sign * pl.col("shared_m"),
                key=pl.format("{} fork {}", key, sign * steps),
            )
        )
    return pl.concat(cuts)


def _traces(branches: pl.DataFrame, paths: Paths, sign: int) -> list[Floats]:
    """Points at short steps along each branch: from its start if `sign` is 1, back from its end if -1."""
    return [
        paths.at(pattern, np.arange(*(start_m, end_m)[::sign], sign * _FORK_STEP_M))
        for pattern, start_m, end_m in zip(*bounds(branches), strict=True)
    ]


def _forks(street_ids: list[str], traces: list[Floats]) -> list[tuple[str, float]]:
    """How far each branch runs beside each other one. Forks that are close together are put at the first of them."""
    shared = []
    for one, other in combinations(range(len(traces)), 2):
        steps = min(len(traces[one]), len(traces[other]))
        apart_m = norm(traces[one][:steps] - traces[other][:steps])
        parted = np.append(apart_m > _SAME_STREET_M + _DRIFT_SHARE * _FORK_STEP_M * np.arange(steps), True)
        # Lines that part at a right angle are found out this much past the corner.
        shared.append((parted.argmax() * _FORK_STEP_M - SHORTEST_PIECE_M, one, other))
    forks, fork_m = [], 0.0
    for shared_m, *branches in sorted(shared):
        if shared_m >= fork_m + _SHORTEST_SHARED_M:
            fork_m = float(shared_m)
        if fork_m:
            forks += [(street_ids[branch], fork_m) for branch in branches]
    return forks
