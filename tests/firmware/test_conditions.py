"""What a node says is wrong with it, and that everyone who asks whether it is blind agrees."""

import json
import re

import jinja2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skynode.net import discovery
from skynode.net.summary import Summary
from skynode.sensors import conditions
from skysift.watching.fleet import Fleet
from tests.rigs.frames import nmea
from tests.rigs.records import health, passes
from tests.rigs.shared import ROOT
from tests.rigs.virtual import VirtualBoard

ZONE = {"zones": [{"range": [0, 300]}]}
UNPLACED = [re.sub(rb"(,[^,]*){2}\n", b"\n", lines) for lines in passes("drone", [1])]
SLOW = [b"a,%d,12.%d,90\n" % (9 * i, i) for i in range(4)]
IN_MILLISECONDS = [b"a,%d,12.%d,90\n" % (1000 * i, i) for i in range(4)]


def ttm(marks):
    return [nmea(f"RATTM,01,0.5,40.0,{marks[0]},12.0,90.0,{marks[1]},,,K,,T,,,A")]


def watched(record):
    fleet = Fleet()
    fleet.add(record)
    return fleet.trouble(record["node"])


def home_assistant_says(record):
    configs = (json.loads(text) for _, text in discovery.entities("n", "1", "pico", "skysift/n/"))
    (template,) = (config["val_tpl"] for config in configs if config["name"] == "Blind")
    return jinja2.Template(template).render(value=json.dumps(record), value_json=record)


@pytest.mark.parametrize(
    ("settings", "lines", "codes", "blind"),
    [
        ({}, [b"a,0,12\n"], [], False),
        ({}, [], ["no_bytes"], True),
        ({}, [b"rubbish\n"], ["no_frames"], True),
        ({}, SLOW, ["reports_too_slow"], True),
        ({}, IN_MILLISECONDS, ["reports_too_slow"], True),
        ({"tracks": 1}, [b"a,0,12\nb,0,12\n"], ["too_many_tracks"], True),
        ({"alerts": ZONE}, UNPLACED, ["no_position"], False),
        (
            {"alerts": ZONE, "tracks": 1},
            [*UNPLACED[:12], b"b,0,1\n"],
            ["no_position", "too_many_tracks"],
            True,
        ),
        ({"sensor": "ttm"}, ttm("RT"), ["relative_bearings"], False),
        ({"sensor": "ttm"}, ttm("TR"), ["relative_courses"], False),
        ({"sensor": "ttm"}, [nmea("RATLL,1")], ["radar_fault"], True),
        ({"sensor": "ops24x"}, [b"120,12.50\n"], ["two_numbers"], False),
        ({"sensor": "ops24x"}, [b'{"speed":"12"}\n'] * 5, ["whole_speeds"], False),
    ],
)
def test_the_node_its_watcher_and_home_assistant_agree(tmp_path, settings, lines, codes, blind):
    board = VirtualBoard(tmp_path, **{"model": "radar"} | settings).start()
    for line in lines:
        board.send(line)
    record = board.health()
    assert [entry["code"] for entry in record["conditions"]] == codes and record["blind"] == blind
    texts = [entry["text"] for entry in record["conditions"]]
    assert record.get("sensor_note") == (
        texts[-1] if record["sensor_state"] == "ok" and texts else None
    )

    assert watched(record) == (texts[-1] if texts else "ok", blind)
    assert home_assistant_says(record) == ("ON" if blind else "OFF")
    summary = Summary(board.node.alarm, bytes)
    summary.see("health", board.usb.outgoing.splitlines()[-1])
    assert json.loads(summary.news())["blind"] == blind


def test_a_note_that_a_users_own_part_writes_still_means_blind(tmp_path):
    class Heater:
        def describe(self, health, counters):
            health["sensor_note"] = "the dome is iced"

    board = VirtualBoard(tmp_path).start()
    board.node.health.parts.append(Heater())
    board.send("a,0,12\n")
    assert board.health()["blind"] and watched(board.records("health")[-1])[0] == "the dome is iced"


def test_later_advice_does_not_hide_such_a_note():
    record = {"sensor_note": "the transmitter is off"}
    conditions.report(record, conditions.NO_POSITION)
    assert conditions.is_blind(record)


def test_the_watcher_believes_a_node_that_is_blind_for_a_reason_it_cannot_read():
    assert watched(health(0, blind=True, conditions=[{"code": "x", "severity": "fatal"}]))[1]


def test_a_fault_is_degraded_and_safe_mode_is_blind():
    assert watched(health(0, fault="flash is full")) == ("flash is full", False)
    assert watched(health(0, mode="safe", fault="no model")) == ("safe mode: no model", True)


JSON = st.recursive(
    st.none() | st.integers() | st.sampled_from(["blind", "advice", "%s"]),
    lambda parts: (
        st.lists(parts) | st.dictionaries(st.sampled_from(["code", "severity", "text"]), parts)
    ),
    max_leaves=8,
)


@given(JSON, JSON)
def test_no_list_of_conditions_hides_a_silent_radar(listed, note):
    assert watched(health(0, conditions=listed, sensor_note=note, sensor_state="no_bytes"))[1]


def test_the_manual_lists_every_code_with_its_severity():
    ours = {c[:2] for name, c in vars(conditions).items() if name.isupper() and type(c) is tuple}
    manual = (ROOT / "docs/records.md").read_text()
    assert set(re.findall(r"(?m)^\| `(\w+)` \| `(advice|degraded|blind)` \|", manual)) == ours
