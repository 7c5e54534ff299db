"""What a user can tell the track reader, in place of its guesses."""

from dataclasses import dataclass

# Each unit in m/s, seconds or metres.
SPEED_UNITS = {
    "m/s": 1.0,
    "cm/s": 0.01,
    "km/h": 1 / 3.6,
    "mph": 0.44704,
    "knots": 1852 / 3600,
    "ft/s": 0.3048,
}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "days": 86400.0}
LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "km": 1000.0, "ft": 0.3048, "nm": 1852.0}
RCS_UNITS = {"dB": 1.0, "m2": 1.0}  # No factor turns one into the other.
ANGLE_UNITS = {"deg": 1.0, "ddeg": 0.1, "cdeg": 0.01, "rad": 57.29577951308232}


@dataclass(frozen=True)
class ReadOptions:
    """A column is named as in the header, or by its number from 1."""

    track_column: str | None = None
    time_column: str | None = None
    speed_column: str | None = None
    speed_from: str | None = None  # "speed", "velocity", "position", "coordinates" or "polar".
    speed_unit: str | None = None
    time_unit: str | None = None
    length_unit: str | None = None
    time_format: str | None = None  # For strptime.
    sample_period: float | None = None  # For a file without times.
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    progress: bool = False
    course_column: str | None = None  # Or "none".
    split_gap: float | None = None  # Seconds of silence after which a name is another target's.
    height_column: str | None = None  # Or "none", as the next may be.
    rcs_column: str | None = None
    latitude_column: str | None = None
    longitude_column: str | None = None
    north_axis: str | None = None  # "x" or "y".
