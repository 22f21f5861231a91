"""The places where paths pass near a point: a ping, a signal or a stop."""

from typing import NamedTuple

import numpy as np
from numba import njit

from ..geometry import Floats, Integers, norm
from .paths import Paths

# Segments are searched through balls around 8 and around 64 of them.
_SMALL_BALL, _LARGE_BALL = 8, 64
# Nearest points this close together along a path, on much the same heading, are one place.
_SAME_PLACE_M = 25.0
_SAME_HEADING_DEG = 120.0


class Choices(NamedTuple):
    """Point i may lie on the patterns `patterns[first[i]:last[i]]`."""

    first: Integers
    last: Integers
    patterns: Integers


class Candidates(NamedTuple):
    """One entry for each time that a path comes nearest to a point, in the order of the points."""

    point: Integers
    pattern: Integers
    along_m: Floats
    off_path_m: Floats
    bearing_deg: Floats


def find_candidates(points: Floats, choices: Choices, paths: Paths, radius_m: Floats) -> Candidates:
    """Every local minimum of the distance from a point to one of its patterns, within that pattern's radius."""
    balls = _balls(paths, _SMALL_BALL), _balls(paths, _LARGE_BALL)
    lines = paths.first, paths.points, paths.along_m, paths.bearing_deg
    point, pattern, measures = _search(points, *choices, *lines, *balls, radius_m)
    return Candidates(point, pattern, measures[0], measures[1], measures[2])


def _balls(paths: Paths, size: int) -> Floats:
    """The centre and radius of a ball around each `size` segments."""
    starts = np.arange(0, len(paths.points), size)
    ends = paths.points[np.minimum(starts + size, len(paths.points) - 1)]
    low = np.minimum(np.minimum.reduceat(paths.points, starts), ends)
    high = np.maximum(np.maximum.reduceat(paths.points, starts), ends)
    return np.column_stack([(low + high) / 2, norm(high - low) / 2])


def _search(points: Floats, *arrays: Floats | Integers) -> tuple[Integers, Integers, Floats]:
    """Runs the compiled search, with more room each time that it fills what it has."""
    room = 2 * len(points) + 1
    while True:
        point, pattern, measures = np.empty(room, np.int64), np.empty(room, np.int64), np.empty((3, room))
        found, searched = _scan(points, *arrays, point, pattern, measures)
        if searched == len(points):
            return point[:found], pattern[:found], measures[:, :found]
        room = max(2 * room, min(8 * room, room * len(points) // (searched + 1)))


@njit(cache=True, nogil=True, inline="always")
def _misses(balls: Floats, ball: int, x: float, y: float, z: float, radius_m: float) -> bool:
    squared = (balls[ball, 0] - x) ** 2 + (balls[ball, 1] - y) ** 2 + (balls[ball, 2] - z) ** 2
    return squared > (balls[ball, 3] + radius_m) ** 2


@njit(cache=True, nogil=True, error_model="numpy")
def _scan(
    points: Floats,
    first_choice: Integers,
    last_choice: Integers,
    choices: Integers,
    first_vertex: Integers,
    vertices: Floats,
    vertex_m: Floats,
    vertex_deg: Floats,
    small_balls: Floats,
    large_balls: Floats,
    radii_m: Floats,
    found_point: Integers,
    found_pattern: Integers,
    measures: Floats,
) -> tuple[int, int]:
    """Fills the last three arrays. Returns the count of candidates, and of the points for which there was room."""
    found = 0
    for point in range(len(points)):
        x, y, z = points[point, 0], points[point, 1], points[point, 2]
        for choice in range(first_choice[point], last_choice[point]):
            pattern = choices[choice]
            radius_m, start, end = radii_m[pattern], first_vertex[pattern], first_vertex[pattern + 1] - 1
            vertex, own_first, approached = start, found, start
            while vertex < end:
                if _misses(large_balls, vertex // _LARGE_BALL, x, y, z, radius_m):
                    vertex = (vertex // _LARGE_BALL + 1) * _LARGE_BALL
                    continue
                ball_end = min((vertex // _SMALL_BALL + 1) * _SMALL_BALL, end)
                if _misses(small_balls, vertex // _SMALL_BALL, x, y, z, radius_m):
                    vertex = ball_end
                    continue
                for segment in range(vertex, ball_end):
                    ahead, squared = 0.0, 0.0
                    for axis in range(3):
                        offset = points[point, axis] - vertices[segment, axis]
                        ahead += offset * (vertices[segment + 1, axis] - vertices[segment, axis])
                        squared += offset * offset
                    length_m = vertex_m[segment + 1] - vertex_m[segment]
                    if ahead >= length_m * length_m and segment + 1 < end:
                        approached = segment + 1  # The path is still drawing nearer at this segment's end.
                        continue
                    if ahead <= 0 and approached != segment:
                        continue
                    ahead_m = ahead / length_m
                    into_m = min(max(ahead_m, 0.0), length_m)
                    squared += into_m * (into_m - 2 * ahead_m)
                    if squared > radius_m * radius_m:
                        continue
                    along_m, off_m = vertex_m[segment] + into_m, np.sqrt(max(squared, 0.0))
                    if found > own_first and along_m - measures[0, found - 1] < _SAME_PLACE_M:
                        turn = abs(vertex_deg[segment] - measures[2, found - 1])
                        if min(turn, 360 - turn) < _SAME_HEADING_DEG:
                            if off_m >= measures[1, found - 1]:
                                continue
                            found -= 1
                    if found == len(found_point):
                        return found, point
                    found_point[found], found_pattern[found] = point, pattern
                    measures[0, found], measures[1, found], measures[2, found] = along_m, off_m, vertex_deg[segment]
                    found += 1
                vertex = ball_end
    return found, len(points)
