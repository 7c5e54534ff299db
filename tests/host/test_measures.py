"""Heights and sizes, from a radar's bytes to files, classify, calibrate and the watchers' words."""

import io
import json
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skysift import ReadOptions, classify_file
from skysift.bench.workload import ti_frame
from skysift.files.captures.decoding import decode
from skysift.settings.config import load_config
from skysift.simulation import sky
from skysift.simulation.scenes import SCENES, go_up
from skysift.tracks import HEIGHT, RCS, SPEED, TIME, velocity_of
from skysift.watching.layout import Layout
from skysift.watching.words import describe
from tests.rigs.flying import at_rest, straight
from tests.rigs.records import detection, health

HEADER = "track,t,speed,course,range,bearing"
HOVER = {"rule": "hover", "doing": "hovering", "doing_for": 31, "height": 42.2, "label": "bird"}


def write(path, tracks):
    rows = sorted((row, name) for name, track in tracks.items() for row in track.tolist())
    path.write_text(f"{HEADER},height,rcs_db\n" + "".join(sky.text_line(n, r) for r, n in rows))


def decoded(data, sensor="text"):
    return list(decode(io.BytesIO(data), sensor, measures=True))


@given(st.none() | st.integers(-(10**7), 10**7), st.none() | st.integers(-36000, 36000))
def test_a_text_line_gives_its_own_measures_and_never_the_last_lines(height, rcs):
    given = {"height": height, "rcs_db": rcs}
    cells = ",".join("" if value is None else f"{value / 100:.2f}" for value in given.values())
    _, sample, bare = decoded(f"a,0,1,,,,7,8\na,1,1,,,,{cells}\na,2,1\n".encode())
    assert {key: sample.get(key) for key in given} == {k: v and v / 100 for k, v in given.items()}
    assert not bare.keys() & given.keys()


@pytest.mark.parametrize("cells", ["x", "1e3", "100001", "1,361", "1,2,3"])
def test_a_text_line_with_a_bad_measure_is_garbage(cells):
    assert decoded(f"a,0,1,,,,{cells}\n".encode()) == []


def test_decode_prints_them_in_json_and_in_csv_only_if_asked(cli, tmp_path):
    (tmp_path / "raw").write_bytes(ti_frame(1, [(1, 3, 20, 12.5, 1, 1, 0)]))
    command = "decode", "raw", "--sensor", "ti-mmwave"
    assert json.loads(cli(*command, "--json").out)["height"] == 12.5
    assert cli(*command).lines[0] == "track,t,speed,range,bearing,course"
    assert cli(*command, "--all-columns").lines[1].endswith(",12.5,")


def test_a_recording_has_them_if_asked_and_then_gives_the_nodes_warnings(cli, tmp_path):
    write(tmp_path / "feed", {"a": at_rest(40)})
    plain = cli("node", "--radar", "feed", "--record", "plain.csv")
    assert "hovering for 30 s, hover rule, ALERT" in plain.out and "--all-columns" in plain.err
    assert (tmp_path / "plain.csv").read_text().startswith(HEADER + "\n")
    cli("node", "--radar", "feed", "--record", "all.csv", "--all-columns")
    (without,), (record,) = classify_file("plain.csv"), classify_file("all.csv")
    assert record["alerted"] and record["rcs_db"] == -12.5 and not without["suspected"]
    assert "alert by the hover rule, hovering for" in cli("classify", "all.csv").out
    assert "rule" not in cli("classify", "all.csv", "--csv").out
    assert ",hover," in cli("classify", "all.csv", "--csv", "--all-columns").out


@pytest.mark.parametrize(
    ("titles", "options", "expected"),
    [
        ("Height (ft),RCS (m²)", {}, (30.48, 10)),
        ("height_m,rcs_dbsm", {}, (100, 10)),
        ("altitude,size", {}, (None, None)),
        ("gps_height,rcs", {}, (None, 10)),
        ("height (furlongs),rcs_db", {}, (None, 10)),
        ("z,size", {"height_column": "z", "rcs_column": "size"}, (100, 10)),
        ("height,rcs_db", {"height_column": "none"}, (None, 10)),
    ],
)
def test_which_columns_are_read_and_in_what_unit(tmp_path, titles, options, expected):
    (tmp_path / "t.csv").write_text(f"track,t,speed,{titles}\na,0,5,oops,\na,1,6,100,10\n", "utf-8")
    (record,) = classify_file(tmp_path / "t.csv", options=ReadOptions(**options))
    assert (record.get("height"), record.get("rcs_db"), record["n"]) == (*expected, 2)


def test_each_scene_has_heights_and_gets_the_warning_that_it_should(cli):
    flags = [word for name in SCENES for word in ("--scene", name)]
    cli("simulate", *flags, "--tracks", 2, "-o", "scenes.csv")
    records = classify_file("scenes.csv")
    suspected = {name: [r["suspected"] for r in records if name in r["track"]] for name in SCENES}
    assert all("height" in record and "rcs_db" in record for record in records)
    assert all(all(suspected[name]) for name in ("hover", "drop", "creep", "orbit"))
    assert not any(suspected["landing"] + suspected["fixed"])
    assert sum(r["alerted"] for r in records if "broken" in r["track"]) == 2
    assert "Did you mean 'hover'" in cli("simulate", "--scene", "hovver", ok=False).err


def test_a_bird_that_takes_off_sits_low_and_then_flies_the_flight_that_it_was_given():
    flight = straight(40)
    whole = go_up(flight, 20, np.random.default_rng(0))
    sitting, flying = whole[whole[:, TIME] < 19], whole[-len(flight) :]
    assert whole[0, TIME] == 0 and np.all(np.diff(whole[:, TIME]) > 0)
    assert sitting[:, SPEED].max() < 0.25 and sitting[:, HEIGHT].max() < 3
    assert velocity_of(flying) == pytest.approx(velocity_of(flight))
    assert flying[-1, HEIGHT] >= 15


def test_a_hover_alerts_through_asterix(cli, tmp_path):
    cli("simulate", "--scene", "hover", "--tracks", 1, "--asterix", "-o", "raw")
    position = "[position]\nlatitude = 50\nlongitude = 8\naltitude = 0"
    (tmp_path / "n.toml").write_text(f'sensor = "asterix"\n{position}')
    assert "hover rule, ALERT" in cli("node", "n.toml", "--radar", "raw").out


@pytest.mark.slow
def test_calibrate_offers_limits_and_lists_echoes_that_can_be_pasted(cli, tmp_path):
    site = {f"bird{i}": straight(50, 900j * 1j**i, 11, 60 * i, seed=i) for i in range(3)}
    for bird in site.values():
        bird[:, RCS] = -33
    write(tmp_path / "site.csv", site | {"mast": at_rest(170)})
    (drone := straight(50))[:, RCS] = -20
    write(tmp_path / "drone.csv", {"mine": drone})
    command = "calibrate", "site.csv", "--drone", "drone.csv", "-o", "m.json"
    facts = json.loads(cli(*command, "--json").out)
    size, (mast,) = facts["limits"][0], facts["fixed_echoes"]
    assert (size["key"], size["value"], size["drone_clearance"]) == ("min_rcs", 0.001, 10)
    assert (size["alerts_ended"], size["alerts"], size["drones_lost"]) == (3, 4, 0)
    assert (mast["range"], mast["height"], mast["alerts"], facts["stay_alerts"]) == (400, 30, 1, 1)

    said = cli(*command).out
    assert "\nmin_rcs = 0.001\n" in said
    pasted = "[alerts]\nmin_rcs = 0.001\n" + said[said.index("[[alerts.fixed]]") :]
    assert load_config(None, **tomllib.loads(pasted)).alerts.fixed
    (tmp_path / "node.toml").write_text(pasted)
    again = json.loads(cli(*command, "--config", "node.toml", "--json").out)
    assert (again["tracks_ruled_out"], again["stay_suspects"], again["fixed_echoes"]) == (4, 0, [])
    assert "ALERT" not in cli("node", "node.toml", "--radar", "site.csv").out


def test_calibrate_offers_nothing_for_a_recording_without_them(cli):
    cli("simulate", "--only", "bird", "-o", "site.csv")
    facts = json.loads(cli("calibrate", "site.csv", "-o", "m.json", "--json").out)
    assert facts["limits"] == facts["fixed_echoes"] == []


def test_a_rules_alert_is_worded_as_a_hovering_drone_and_claims_no_chance():
    record = detection(1, range=240, bearing=40, course=10, speed=1.2, **HOVER)
    assert Layout.of(health(0)).whereabouts(record) == (
        "240 m north-east (40°), 42 m up, hovering for 31 s"
    )
    assert "drone" in describe(record) and "hover rule" in describe(record)
    assert "bird" not in describe(record) and "chance" not in describe(record)


@given(
    st.dictionaries(st.sampled_from(list(HOVER)[:4]), st.none() | st.text() | st.lists(st.none()))
)
def test_garbled_fields_still_give_words(fields):
    record = detection(1, **fields)
    assert describe(record) and Layout.of(health(0)).whereabouts(record)


def test_a_size_that_cannot_be_read_is_not_dropped_in_silence(cli, tmp_path):
    (tmp_path / "t.csv").write_text("track,t,speed,rcs_db\na,0,5.5,n/a\na,1,6.5,(19.07)\n")
    assert "line 3: '(19.07)' is not a plain number" in cli("classify", "t.csv").err
