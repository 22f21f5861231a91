"""Points and lines in earth-centred metres, where short distances are right anywhere and no projection is needed."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

# WGS 84.
_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def to_points(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """Positions on the ellipsoid as rows of x, y and z."""
    sin_lat, lon_rad = np.sin(np.multiply(lat, np.pi / 180)), np.multiply(lon, np.pi / 180)
    radius_m = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * sin_lat**2)
    from_axis_m = radius_m * np.sqrt(1 - sin_lat**2)
    height_m = radius_m * (1 - _ECCENTRICITY_SQUARED) * sin_lat
    return np.stack([from_axis_m * np.cos(lon_rad), from_axis_m * np.sin(lon_rad), height_m], axis=-1)


def to_lat_lon(points: Floats) -> tuple[Floats, Floats]:
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, (1 - _ECCENTRICITY_SQUARED) * np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("...k,...k->...", first, second)


def norm(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def distances_along(line: Floats) -> Floats:
    """The distance from the line's start to each of its vertices."""
    return np.concatenate([[0.0], np.cumsum(norm(np.diff(line, axis=0)))])


def points_along(line: Floats, vertex_m: Floats, along_m: Floats) -> Floats:
    """The points at those distances along a line whose vertices lie at `vertex_m`."""
    return np.stack([np.interp(along_m, vertex_m, axis) for axis in line.T], axis=-1)


def bearing_deg(start: Floats, end: Floats) -> Floats:
    """The heading from start to end, clockwise from north."""
    lat, lon = np.radians(to_lat_lon(start))
    x, y, z = np.moveaxis(end - start, -1, 0)
    east = y * np.cos(lon) - x * np.sin(lon)
    north = z * np.cos(lat) - np.sin(lat) * (x * np.cos(lon) + y * np.sin(lon))
    return np.degrees(np.arctan2(east, north)) % 360


def turn_deg(before_deg: Floats, after_deg: Floats) -> Floats:
    """The change of heading, from -180 to 180; positive to the right."""
    return (after_deg - before_deg + 180) % 360 - 180


def left_of(points: Floats, start: Floats, end: Floats) -> Floats:
    """How far points lie to the left of the straight line through start and end; negative to its right."""
    leftward = np.cross(start, end - start)
    return dot(points - start, leftward) / np.maximum(norm(leftward), 1.0)


def project(points: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The nearest place on each segment, as a share of its length, and the distance to it. Arguments broadcast."""
    step, offset = end - start, points - start
    share = np.clip(dot(offset, step) / np.maximum(dot(step, step), 1e-12), 0, 1)
    return share, norm(offset - share[..., None] * step)


def simplify(line: Floats, tolerance_m: float) -> Floats:
    """The line without the vertices that move it by less than the tolerance (Douglas and Peucker, 1973)."""
    kept = np.zeros(len(line), dtype=bool)
    kept[[0, -1]] = True
    undecided = np.flatnonzero(~kept)
    while len(undecided):
        ends = np.flatnonzero(kept)
        span = np.searchsorted(ends, undecided)
        _, off_m = project(line[undecided], line[ends[span - 1]], line[ends[span]])
        worst_m = np.zeros(len(ends))
        np.maximum.at(worst_m, span, off_m)
        bent = worst_m[span] > tolerance_m
        furthest = np.flatnonzero(bent & (off_m == worst_m[span]))
        kept[undecided[furthest[np.unique(span[furthest], return_index=True)[1]]]] = True
        undecided = undecided[bent & ~kept[undecided]]
    return line[kept]


def ranges(first: Integers, counts: Integers) -> tuple[Integers, Integers]:
    """Ranges of whole numbers laid end to end: for each number the index of its range, and the number."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts - first)[owner]
