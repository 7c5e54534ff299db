"""What `calibrate` offers to paste into node.toml: limits, fixed echoes and lanes."""

import json
import textwrap
from typing import Any

from .common import percent, print_table

Facts = list[dict[str, Any]]


def print_limits(limits: Facts) -> None:
    print("\nThis radar gives sizes or heights, so a limit can end false warnings.")
    print_table(
        ("limit", "false alerts ended", "suspects ended", "your nearest drone", "your drones lost"),
        (
            (
                _setting(limit),
                "{alerts_ended} of {alerts}".format(**limit),
                "{suspects_ended} of {suspects}".format(**limit),
                _clearance(limit),
                "-" if limit["drones_lost"] is None else limit["drones_lost"],
            )
            for limit in limits
        ),
    )
    print("A drone beyond a limit raises no warning, and an intruder may be smaller than yours.")
    if any(limit["drone_clearance"] is None for limit in limits):
        print("Before you trust one, record your smallest drone, and give that as --drone.")
    print("To take one, put its line under [alerts] in node.toml:\n")
    for limit in limits:
        print(_setting(limit))


def _setting(limit: dict[str, Any]) -> str:
    return "{key} = {value:g}".format(**limit)


def _clearance(limit: dict[str, Any]) -> str:
    if limit["drone_clearance"] is None:
        return "-"
    unit = "dB" if limit["key"].endswith("rcs") else "m"
    side = "above" if limit["key"].startswith("min") else "below"
    return f"{limit['drone_clearance']:.0f} {unit} {side} it"


def print_echoes(echoes: Facts) -> None:
    print("\nThese echoes never move, as a mast, a tree or a buoy does not.")
    keys = "range", "bearing", "height", "seconds", "alerts", "suspects"
    print_table(
        ("range, m", "bearing", "height, m", "seconds seen", "false alerts", "suspects"),
        (["-" if echo[key] is None else echo[key] for key in keys] for echo in echoes),
    )
    print("Add these to node.toml, and they raise no warning. A drone that flies there still does.")
    for echo in echoes:
        print("\n[[alerts.fixed]]")
        for key in ("range", "bearing", "radius", "height"):
            if echo[key] is not None:
                print(f"{key} = {echo[key]}")


def print_lanes(lanes: Facts, alerts: int) -> None:
    print(f"\n{sum(lane['alerts'] for lane in lanes)} of the {alerts} false alerts keep to lanes.")
    print_table(
        ("", "false alerts", "km²", "of the sky seen", "mean width, m", "your drones hidden"),
        (
            (
                *(lane["name"], lane["alerts"], f"{lane['square_km']:.2f}"),
                *(percent(lane["share_of_sky"]), f"{lane['width']:.0f}"),
                "-" if lane["drones_hidden"] is None else lane["drones_hidden"],
            )
            for lane in lanes
        ),
    )
    print(
        "Ignoring a lane gives up the sky over it: a drone there alerts only once it leaves.\n"
        "The thresholds above also quieten the lanes, which costs drones everywhere."
        "\nAdd these to node.toml, and calibrate again with --config node.toml."
    )
    for lane in lanes:
        corners = ", ".join(json.dumps(corner, separators=(",", ":")) for corner in lane["polygon"])
        print(f'\n[[alerts.zones]]\nname = "{lane["name"]}"\nignore = true\npolygon = [')
        print(textwrap.fill(corners, 96, initial_indent="  ", subsequent_indent="  ") + "\n]")
