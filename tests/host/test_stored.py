"""The kinds of file from 0.3.0 on open whole. Those in tests/data are never edited."""

import json
import shutil
from hashlib import sha256

import pytest

from skynode.simple import Detector
from skynode.upkeep import switch
from skysift import classify_file, classify_speeds
from skysift.dashboard.history import History
from skysift.dashboard.sightings import Sightings
from skysift.outputs import passed_on
from skysift.settings.config import load_config
from skysift.settings.description import Description
from skysift.watching.fleet import Fleet
from tests.rigs.network import until
from tests.rigs.programs import service
from tests.rigs.shared import ROOT
from tests.rigs.virtual import VirtualBoard

DATA = ROOT / "tests/data"


def test_a_format_2_model_gives_its_released_margins():
    expected = json.loads((DATA / "format-2-radar-margins.json").read_text())
    records = classify_file(DATA / "format-1-radar-tracks.csv", DATA / "format-2-radar.json")
    assert {r["track"]: [r["model"], r["margin"]] for r in records} == expected


def test_a_marked_sighting_is_exported(tmp_path):
    shutil.copy(DATA / "format-1-sightings.sqlite", path := tmp_path / "history.sqlite")
    rows = "".join(Sightings(History(path)).track_file("bird")).splitlines()
    assert rows[1:] == [f"1-roof-a,{5.0 * i},{10.0 + i},90.0,," for i in range(4)]


def test_an_alert_that_waited_in_an_outbox_is_sent(tmp_path):
    with service() as hook:
        name = sha256(f"webhook {hook.url}".encode()).hexdigest()[:12]
        shutil.copy(DATA / "format-1-outbox.sqlite", tmp_path / f"{name}-1.sqlite")
        with passed_on(hook.url, "json", None, Fleet(), iter(()), folder=tmp_path):
            until(lambda: hook.taken)
    sent = json.loads(hook.taken[0])
    assert (sent["node"], sent["alert"], sent["speed"]) == ("roof", 1, 12.5)


def test_a_saved_watch_carries_on(tmp_path, monkeypatch):
    monkeypatch.setattr("time.time", lambda: 1790000053.0)
    shutil.copy(DATA / "format-1-watch.sqlite", path := tmp_path / "watch.sqlite")
    with Fleet(path=path) as fleet:
        assert [track.latest["track"] for track in fleet.sky().drones] == ["t2"]
        assert (sorted(fleet.nodes), list(fleet.forgotten)) == (["gate", "roof"], ["shed"])
        assert fleet.nodes["roof"].ledger.missing == 1 and fleet.layout("roof").heading == 90
        (alert,) = fleet.keeper.alerts()
        assert not fleet.recall(alert.record, 0, False) and not fleet.notes()


def test_saved_incidents_notes_and_allowed_flights_open_whole(tmp_path, cli):
    shutil.copy(DATA / "format-1-incidents.sqlite", tmp_path / "watch.sqlite")
    (summary,) = map(json.loads, cli("incidents", "--json", "--state", tmp_path).lines)
    assert (summary["nodes"], summary["zones"]) == (["west", "east"], ["yard"])
    assert (summary["note"], summary["ours"], summary["hover_seconds"]) == ("Seen by Ö", True, 40)
    assert cli("incidents", "last", "--state", tmp_path).out.count(",position,") > 100
    assert "in zone yard by guard (roof)" in cli("allow", "--list", "--state", tmp_path).out


def test_a_change_that_waits_on_a_board_is_put_in_place_and_can_be_taken_back(tmp_path):
    board = VirtualBoard(tmp_path, name="before")
    (tmp_path / "tuned.json").write_text('{"confidence": 0.9}')
    shutil.copytree(DATA / "format-1-change", tmp_path, dirs_exist_ok=True)
    assert switch.boot(switch.Folder(board.folder)) and not (tmp_path / "tuned.json").exists()
    health = board.start().health()
    assert (health["node"], health["mode"], health["sensor"]) == ("roof", "run", "ttm")
    assert [zone["name"] for zone in health["zones"]] == ["yard", "road"]
    assert not switch.boot(switch.Folder(board.folder)) and (tmp_path / "tuned.json").exists()
    assert board.start().health()["node"] == "before"


def test_a_sites_file_and_the_boards_description_of_it_still_agree():
    config = load_config(DATA / "format-1-site.toml")
    stored = Description.from_node((DATA / "format-1-change/sky_change/2").read_bytes())
    assert config.description().changes(stored) == [] and stored.values["alerts.aloft"] == 12
    assert [flight.name for flight in config.allowed] == ["morning patrol"]


def test_an_exported_model_judges_as_the_model_that_it_came_from():
    detector = Detector.load(str(DATA / "format-1-exported.json"))
    speeds = [12 + t % 3 / 10 for t in range(40)]
    courses = [90 + t % 4 / 5 for t in range(40)]
    for t, (speed, course) in enumerate(zip(speeds, courses, strict=True)):
        detector.add(speed, t, course)
    record = classify_speeds(speeds, "radar2", times=list(range(40)), courses=courses)
    assert detector.margin == pytest.approx(record["margin"], abs=1e-5) != 0
