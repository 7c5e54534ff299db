"""Find the roads and fairways along which a site's false alerts gather, and draw zones round them.

A track is in a lane if, for most of its way, others run close beside it, and far more of them than
cross it. Places are x and y in metres, towards the radar's bearings 90 and 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from ...tracks import Floats, places_of

_LEAST_TRACKS, _LEAST_SHARE = 3, 0.05  # Of the alerts, for a lane.
_BESIDE = 0.6  # The share of its way that a track needs company for.
_LEAST_MARGIN, _MARGIN_A_METRE = 20.0, 0.05  # The margin grows with range, as a radar's errors do.
_ALIGNED = np.radians(20)
_MOST_PATHS, _MOST_POINTS = 600, 150  # Beyond these, an even choice stands for them all.


@dataclass(frozen=True)
class Lane:
    corners: list[tuple[int, int]]
    alerts: int  # Of tracks that never leave the lanes. Each counts where it spends most time.

    @property
    def shape(self) -> Any:
        return shapely.Polygon(self.corners)


def places(track: Floats) -> Floats:
    points = places_of(track)
    points = points[np.isfinite(points) & (abs(points) < 90_000)]
    return np.c_[points.imag, points.real]


def share_inside(shape: Any, path: Floats) -> float:
    return float(np.mean(shapely.contains_xy(shape, *path.T))) if len(path) else 0.0


def find(alerting: Sequence[Floats], most_zones: int, most_corners: int) -> list[Lane]:
    """From the places of each track that alerted. The busiest lane comes first."""
    paths = [path for path in alerting if len(path) > 1 and np.ptp(path, axis=0).any()]
    if len(paths) < _LEAST_TRACKS:
        return []
    reach = np.median([np.median(np.hypot(*path.T)) for path in paths])
    margin = max(_LEAST_MARGIN, _MARGIN_A_METRE * float(reach))
    chosen = paths[:: 1 + len(paths) // _MOST_PATHS]
    lines = [shapely.LineString(path).simplify(margin / 2) for path in chosen]
    lines = [line for line, kept in zip(lines, _accompanied(lines, margin), strict=True) if kept]
    ground = shapely.union_all(shapely.buffer(lines, 2 * margin, quad_segs=2)).buffer(-margin, 2)
    least = max(_LEAST_TRACKS, _LEAST_SHARE * len(paths))
    busy = [part for part in shapely.get_parts(ground) if _visitors(part, paths) >= least]
    shapes = [piece for part in busy for piece in _without_holes(part, margin)]
    shapes.sort(key=lambda shape: -_visitors(shape, paths))
    outlines = _outlines(shapes[: max(0, min(most_zones, most_corners // 6))], margin, most_corners)
    polygons = [shapely.Polygon(corners) for corners in outlines]
    everywhere = shapely.union_all(polygons)
    homes = [
        np.argmax([share_inside(polygon, path) for polygon in polygons])
        for path in alerting
        if polygons and share_inside(everywhere, path) == 1
    ]
    return [Lane(corners, homes.count(np.int64(i))) for i, corners in enumerate(outlines)]


def _visitors(shape: Any, paths: Sequence[Floats]) -> int:
    return sum(share_inside(shape, path) > 0.5 for path in paths)


def _accompanied(lines: Sequence[Any], margin: float) -> list[bool]:
    points, ways, owners = [], [], []
    for owner, line in enumerate(lines):
        count = int(np.clip(line.length / margin, 1, _MOST_POINTS)) + 1
        along = shapely.line_interpolate_point(line, np.linspace(0, 1, count), normalized=True)
        ends = shapely.get_coordinates(along)
        points.append((ends[1:] + ends[:-1]) / 2)
        ways.append(np.arctan2(*np.diff(ends, axis=0).T))
        owners.append(np.full(count - 1, owner))
    point, way, own = map(np.concatenate, (points, ways, owners))
    tree, company = KDTree(point), np.zeros(len(point), bool)
    for i in range(len(point)):
        near = np.array(tree.query_ball_point(point[i], 1.5 * margin))
        near = near[own[near] != own[i]]
        aligned = np.abs(np.sin(way[near] - way[i])) < np.sin(_ALIGNED)
        beside, across = (len(set(own[near[which]])) for which in (aligned, ~aligned))
        company[i] = beside >= _LEAST_TRACKS - 1 + across
    return [bool(company[own == owner].mean() >= _BESIDE) for owner in range(len(lines))]


def _without_holes(shape: Any, margin: float) -> list[Any]:
    """A ring road must not take the sky within it, so it is cut in two."""
    hole = max(map(shapely.Polygon, shape.interiors), key=lambda ring: ring.area, default=None)
    if hole is None or hole.area < (4 * margin) ** 2:
        return [shapely.Polygon(shape.exterior)]
    (left, low, right, high), cut = shape.bounds, hole.representative_point().x
    halves = shape & shapely.box(left, low, cut, high), shape & shapely.box(cut, low, right, high)
    parts = (part for part in shapely.get_parts(halves) if part.area)
    return [piece for part in parts for piece in _without_holes(part, margin)]


def _outlines(shapes: Sequence[Any], margin: float, most: int) -> list[list[tuple[int, int]]]:
    """With few enough corners. Each is widened by as much as losing them may cut off."""
    slack = margin / 3
    while True:
        rings = (s.buffer(slack, join_style="mitre").simplify(slack).exterior for s in shapes)
        outlines = [[(round(x), round(y)) for x, y in ring.coords[:-1]] for ring in rings]
        if sum(map(len, outlines)) <= most or slack > 20 * margin:
            return [corners for corners in outlines if shapely.Polygon(corners).is_valid]
        slack *= 1.3


def account(lanes: Sequence[Lane], paths: Sequence[Floats]) -> list[dict[str, Any]]:
    """What each lane gives up, of the sky in which the radar saw any of `paths`."""
    if not lanes:
        return []
    seen = shapely.MultiPoint(np.concatenate([path[:: 1 + len(path) // 20] for path in paths]))
    sky = shapely.union_all([seen.convex_hull, *(lane.shape for lane in lanes)]).area
    return [
        {
            "name": f"lane {number}",
            "polygon": lane.corners,
            "alerts": lane.alerts,
            "square_km": lane.shape.area / 1e6,
            "share_of_sky": lane.shape.area / sky,
            "width": 2 * lane.shape.area / lane.shape.length,
        }
        for number, lane in enumerate(lanes, 1)
    ]
