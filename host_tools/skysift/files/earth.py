"""Places on the WGS 84 ellipsoid, as metres from one another."""

from math import cos, degrees, hypot, radians, sin, sqrt

_EQUATOR, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3
Fix = tuple[float, float]  # Latitude and longitude, in degrees.


def is_fix(latitude: float, longitude: float) -> bool:
    """Receivers without a fix say 0, 0, or something impossible."""
    return abs(latitude) <= 90 and abs(longitude) <= 360 and bool(latitude or longitude)


def offset(origin: Fix, fix: Fix) -> complex:
    """North + 1j * east, on the plane that touches the Earth at `origin`."""
    latitude, turn = radians(origin[0]), radians(fix[1] - origin[1])
    (out, up), (far_out, far_up) = _from_axis(latitude), _from_axis(radians(fix[0]))
    north = (far_up - up) * cos(latitude) - (far_out * cos(turn) - out) * sin(latitude)
    return complex(north, far_out * sin(turn))


def moved(origin: Fix, place: complex) -> Fix:
    """The fix that is `place` from `origin`. It undoes `offset`, but for within 1 km of a pole."""
    latitude, longitude = origin
    for _ in range(4):
        miss = place - offset(origin, (latitude, longitude))
        out, _ = _from_axis(radians(latitude))
        latitude = min(max(latitude + degrees(miss.real / _EQUATOR), -90), 90)
        longitude += degrees(miss.imag / max(out, 1))
    return latitude, (longitude + 180) % 360 - 180


def chord(origin: Fix, fix: Fix) -> float:
    """The straight distance. Unlike `offset`, it tells the far side of the Earth from the near."""
    (out, up), (far_out, far_up) = _from_axis(radians(origin[0])), _from_axis(radians(fix[0]))
    turn = radians(fix[1] - origin[1])
    return hypot(far_out * cos(turn) - out, far_out * sin(turn), far_up - up)


def _from_axis(latitude: float) -> tuple[float, float]:
    """Metres from the Earth's axis, and from the plane of the equator."""
    radius = _EQUATOR / sqrt(1 - _ECCENTRICITY_SQUARED * sin(latitude) ** 2)
    return radius * cos(latitude), radius * (1 - _ECCENTRICITY_SQUARED) * sin(latitude)
