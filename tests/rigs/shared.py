"""The reference material beside the checkout. Tests that need it skip without it."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("SKYSIFT_SHARED", ROOT.parent / "shared"))


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is not in {SHARED}")
    return SHARED / name


def reference():
    return json.loads(shared("reference-values.json").read_text())


def flights():
    """Those that the field model is fitted to."""
    folder, birds = shared("flights"), ("pigeon_flack", "pigeon_nagy", "stork")
    return {
        "bird": [folder / f"bird_{name}.csv" for name in birds],
        "drone": [folder / "drone_m100_cmu.csv"],
    }


def all_flights():
    return {label: sorted(shared("flights").glob(f"{label}_*.csv")) for label in ("bird", "drone")}


def captures(*sensors):
    """Each capture of these sensors that is sent to the host, with its bytes as `data`."""
    found = json.loads(shared("radar/captures.json").read_text())
    return [
        entry
        | {
            "data": bytes.fromhex(entry["hex"])
            if "hex" in entry
            else entry["text"].encode() + b"\n"
        }
        for entry in found
        if entry["sensor"].startswith(sensors) and entry.get("direction") != "host_to_sensor"
    ]
