"""What can be wrong with a node, how badly, and the words for it.

A health record lists its conditions. `is_blind` is the one rule for whether a node can see, for the
node itself and for whoever watches it. docs/records.md lists the codes.
"""

from ..compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    Health = dict[str, Any]
    Condition = tuple[str, str, str]  # The code, the severity, and the text with blanks for `%`.

ADVICE = const("advice")  # The node judges all that it should, but a setting deserves a look.
DEGRADED = const("degraded")  # The node still judges every track, but less well than it could.
BLIND = const("blind")  # A drone could pass unseen.

SAFE_MODE = const(("safe_mode", BLIND, "safe mode: %s"))
FAULT = const(("fault", DEGRADED, "%s"))
NO_BYTES = const(("no_bytes", BLIND, "no bytes from the radar"))
NO_FRAMES = const(("no_frames", BLIND, "bytes but no valid frames"))
RADAR_FAULT = const(("radar_fault", BLIND, "%s"))  # Whatever a decoder has put in its `note`.
OVERRUN = const(("buffer_overrun", BLIND, "the radar's buffer filled up: samples were lost"))
BYTES_LOST = const(
    ("bytes_lost", BLIND, "the radar sends faster than this computer reads: bytes were lost")
)
TOO_SLOW = const(
    (
        "reports_too_slow",
        BLIND,
        "reports come over %g s apart, too slow for the model: track fewer targets, or scan faster",
    )
)
OFF_RATE = const(("off_rate", BLIND, "too slow or uneven for the model's period"))
TABLE_FULL = const(("too_many_tracks", BLIND, "over %d tracks in view: some are not followed"))
HUNG = const(("radar_hung", BLIND, "the radar has hung: it sends one scan again and again"))
ASIDE = const(("taking_a_change", BLIND, "it reads no radar while it takes an update"))
STALLED = const(("stalled", BLIND, "this computer stood still for %d s"))
CLOCK_STUCK = const(
    ("clock_stuck", DEGRADED, "the radar's clock has stuck, so reports are timed as they arrive")
)
NO_POSITION = const(
    ("no_position", ADVICE, "a drone came without a position, so no zone could apply")
)
NO_MEASURE = const(("no_height_or_size", ADVICE, "a drone came without a %s, so no limit held"))
RELATIVE_BEARINGS = const(
    (
        "relative_bearings",
        ADVICE,
        "bearings are relative: send HDT or OSD too, or set position.heading if it is fixed",
    )
)
RELATIVE_COURSES = const(
    (
        "relative_courses",
        DEGRADED,
        "courses are relative: send OSD or VTG too, or set position.heading if it is fixed",
    )
)
TWO_NUMBERS = const(
    (
        "two_numbers",
        ADVICE,
        "lines of two numbers are read as magnitude and speed: send OJ to be sure",
    )
)
WHOLE_SPEEDS = const(("whole_speeds", DEGRADED, "speeds have no decimals: send F2"))


def text_of(condition: "Condition") -> str:
    _, _, text = condition
    return text


def report(health: "Health", condition: "Condition", *details: object) -> None:
    """List a condition of the radar or its tracks. The last one is also the `sensor_note`."""
    _list_note(health)
    health["sensor_note"] = _list(health, condition, *details)["text"]


def complete(health: "Health") -> None:
    """List the conditions that the record's other keys imply, if they are not listed yet.

    For the record of a node from before there were conditions, that is all of them.
    """
    _list_note(health)
    if health.get("sensor_state") == "no_bytes":
        _list(health, NO_BYTES)
    elif health.get("sensor_state") == "no_frames":
        _list(health, NO_FRAMES)
    if health.get("mode") == "safe":
        _list(health, SAFE_MODE, health.get("fault"))
    elif health.get("fault"):
        _list(health, FAULT, health["fault"])


def is_blind(health: "Health") -> bool:
    return BLIND in [entry["severity"] for entry in health["conditions"]]


def _list_note(health: "Health") -> None:
    """A user's code may write `sensor_note` itself, and that means blind."""
    listed = [entry["text"] for entry in health.setdefault("conditions", [])]
    if health.get("sensor_note") and health["sensor_note"] not in listed:
        _list(health, RADAR_FAULT, health["sensor_note"])


def _list(health: "Health", condition: "Condition", *details: object) -> "dict[str, str]":
    code, severity, text = condition
    entry = {"code": code, "severity": severity, "text": text % details}
    if entry not in health["conditions"]:
        health["conditions"].append(entry)
    return entry
