"""An account of how a track file is read."""

from typing import Any

import numpy as np

from ..tracks import HEIGHT, SPEED, TIME, Floats
from .columns import UNITS
from .options import ReadOptions
from .tracks import TrackSource, open_tracks

_SHOWN = 12


def inspect_file(
    path: TrackSource, options: ReadOptions | None = None
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The facts, and the first few tracks."""
    first: dict[str, Floats] = {}
    sizes, spans = [], []
    with open_tracks(path, options, 1.0, measures=True) as reading:
        for name, track in reading:
            sizes.append(len(track))
            spans.append(float(np.ptp(track[:, TIME])))
            if len(first) < _SHOWN:
                first[name] = track[:, :HEIGHT]
    layout, motion = reading.table.layout, reading.motion
    columns = {"track": {"title": layout.track.title, "unit": ""}} if layout.track else {}
    if clock := layout.clock:
        unit = "hhmmss" if motion.packed else (clock.unit or "s") if clock.numeric else "clock"
        columns["time"] = {"title": clock.column.title, "unit": unit}
        columns |= {"date": {"title": clock.date.title, "unit": ""}} if clock.date else {}
    for role, field in layout.fields.items():
        usual = "deg" if motion.xy_in_degrees and role in "xy" else next(iter(UNITS[role]))
        columns[role] = {"title": field.column.title, "unit": field.unit or usual}
    steps = np.concatenate([np.diff(track[:, TIME]) for track in first.values()])
    return {
        "format": reading.format,
        "encoding": reading.table.encoding,
        "columns": columns,
        "speed_from": list(motion.speed_from),
        "course_from": motion.course_from,
        "tracks": len(sizes),
        "samples": sum(sizes),
        "seconds": sum(spans),
        "interval": float(np.median(steps)) if len(steps) else 0.0,
        "skipped": {reason: count for reason, (count, _) in reading.table.skipped.items()},
        "first_tracks": [
            {
                "track": name,
                "samples": len(track),
                "seconds": span,
                "speed": float(np.median(track[:, SPEED])),
            }
            for (name, track), span in zip(first.items(), spans, strict=False)
        ],
    }, first
