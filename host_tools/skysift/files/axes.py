"""Tell whether x is east, as on a map, or north, as an autopilot has it.

To take one for the other mirrors every course.
"""

import re

import numpy as np

from ..errors import log
from ..tracks import Floats, Vectors
from . import columns
from .layout import Layout
from .options import ANGLE_UNITS, ReadOptions

_ENOUGH = 8  # Rows.
_POINTING = 15.0  # Degrees. A heading that is further from the motion shows nothing.
_LOW_Z = "a z that stays below zero"
_COMPASS = re.compile(r"east|(?<![a-z])(v|vel)[\W_]?e(?![a-z])")


def north_first(
    velocities: dict[str, Vectors],
    angles: dict[str, Floats],
    layout: Layout,
    options: ReadOptions,
    source: str,
) -> set[str]:
    """Which of `position` and `velocity` have x to the north.

    `velocities` are from each source of speed, with x taken for east. `angles` are the courses
    and headings of the same rows.
    """
    settled = {name: v for name, v in velocities.items() if _is_by_compass(name, layout)}
    found: set[str] = set()
    for name in ("position", "velocity"):
        if name not in velocities or (name in settled and "coordinates" not in settled):
            continue
        if name in settled:  # Only a latitude and longitude can show that such titles are wrong.
            north, reason = _is_mirrored(velocities[name], settled["coordinates"]), "the positions"
        elif options.north_axis:
            north, reason = options.north_axis == "x", ""
        else:
            north, reason = _judged(velocities[name], settled, angles, layout)
        settled[name] = _mirrored(velocities[name]) if north else velocities[name]
        if north:
            found.add(name)
        if reason and len(settled) == 1:
            _mention(name, north, reason, layout, source)
    return found


def _is_by_compass(name: str, layout: Layout) -> bool:
    if name in ("coordinates", "polar"):
        return True
    return bool(_COMPASS.search(layout.fields[columns.SOURCES[name][0]].column.title.lower()))


def _judged(
    velocity: Vectors, settled: dict[str, Vectors], angles: dict[str, Floats], layout: Layout
) -> tuple[bool | None, str]:
    """The answer, and what shows it. The surest evidence comes first."""
    for truth in settled.values():
        if (north := _is_mirrored(velocity, truth)) is not None:
            return north, "the other columns"
    if layout.north_first:
        return True, "the titles"
    for role, values in angles.items():
        field = layout.fields[role]
        truth = _directions(values, field.unit)
        if (north := _is_mirrored(velocity, truth, _POINTING)) is not None:
            return north, f"column {field.column.title!r}"
    return (True, _LOW_Z) if layout.z_is_down else (None, "nothing")


def _directions(angles: Floats, unit: str | None) -> Vectors:
    """NaN for a column that never changes."""
    known = angles[np.isfinite(angles)]
    if not len(known) or not np.ptp(known):
        return np.full(len(angles), np.nan, complex)
    most = np.quantile(np.abs(known), 0.9)
    unit = unit or (
        "rad" if most < 6.29 else "deg" if most <= 720 else "ddeg" if most <= 3600 else "cdeg"
    )
    return np.asarray(np.exp(1j * np.radians(angles * ANGLE_UNITS[unit])), complex)


def _mirrored(velocity: Vectors) -> Vectors:
    return velocity.imag + 1j * velocity.real


def _is_mirrored(velocity: Vectors, truth: Vectors, within: float = 180.0) -> bool | None:
    """None where neither way fits clearly better, as in a flight to the north-east."""
    moving = (np.abs(velocity) > 0.5) & (np.abs(truth) > 0.5)
    if moving.sum() < _ENOUGH:
        return None
    plain, mirrored = (
        float(np.median(np.abs(np.angle(each[moving] * truth[moving].conj(), deg=True))))
        for each in (velocity, _mirrored(velocity))
    )
    better, worse = sorted((plain, mirrored))
    clear = better < within and worse > min(better + 10, 3 * better + 1)
    return mirrored < plain if clear else None


def _mention(name: str, north: bool | None, reason: str, layout: Layout, source: str) -> None:
    title = layout.fields[columns.SOURCES[name][0]].column.title
    if north:
        say = log.warning if reason == _LOW_Z else log.info  # A radar on a cliff has such a z too.
        say(
            "%s: going by %s, column %r points north (NED). --north-axis y changes that",
            *(source, reason, title),
        )
    elif north is None and layout.z_is_down is not None and "course" not in layout.fields:
        log.info(
            "%s: column %r is taken to point east. If the axes are north-first (NED), "
            "give --north-axis x",
            *(source, title),
        )
