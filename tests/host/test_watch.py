"""Single faults of a watch, on a made-up clock. test_simulated_watch.py mixes them."""

import json
import re
import sqlite3
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skysift.cli.live import tables
from skysift.links.records import parse_record
from skysift.watching.events import Presence
from tests.rigs.records import detection, health, line
from tests.rigs.watch import Node, Watcher


class Night(Watcher):
    def __enter__(self):
        super().__enter__()
        self.roof = Node("roof", self.time, position={"heading": 90})
        self.nodes, self.words = [self.roof], []
        self.run(6)
        return self

    def run(self, seconds):
        """Return each status that the page shows in turn."""
        words = []
        for _ in range(seconds):
            self.time.true += 1
            for record in (record for node in self.nodes for record in node.second()):
                self.hear(record)
            self.turn()
            words += [word] if words[-1:] != [word := self.page()["status"]] else []
        return words

    def sightings(self):
        sightings = self.scribe.shared.sightings
        return [sightings.one(each["id"]) for each in sightings.page(2**62, False)["sightings"]]


@pytest.fixture
def night(tmp_path):
    with Night(tmp_path) as night:
        yield night


@pytest.mark.parametrize("rudely", [False, True])
def test_a_restart_in_mid_flight_leaves_one_drone_one_message_and_one_sighting(night, rudely):
    night.hear(night.roof.alert())
    night.run(60)
    night.restart(rudely, seconds=3)
    assert night.page()["status_since"] > 60 and night.run(40) == ["drone"]
    (sighting,) = night.sightings()
    assert sighting["reports"][-1][0] - sighting["reports"][0][0] > 90
    assert night.titles == ["Drone at roof"] + ["The watch was interrupted"] * rudely


def test_nor_does_a_restart_tell_of_a_hover_or_a_suspect_again(night):
    night.hear(night.roof.alert())
    for _ in range(2):
        night.hear(night.roof.drone("t1", doing="hovering"))
        night.hear(night.roof.record(detection, track="s", decided=False, suspect=True))
        night.run(1)
        night.restart()
    night.run(30)
    bodies = " ".join(message.body for message in night.phone.taken)
    assert bodies.count("drone is hovering") == bodies.count("A suspect") == 1


def test_a_drone_that_only_health_tells_of_is_a_drone_and_its_alert_is_missed(night):
    night.roof.alert()
    night.run(5)
    assert night.page()["drones"] == 1 and night.run(30) == ["drone"]
    assert "roof: 1 alerts missing" in night.page()["notes"]
    assert "A drone alert was missed" in night.titles
    night.restart(seconds=8 * 86400)
    night.run(6)
    assert "missing" not in str(night.page()["notes"])


def test_a_radar_that_dies_under_a_drone_never_leaves_the_sky_clear(night):
    night.hear(night.roof.alert())
    night.run(60)
    night.hear(*night.roof.end())
    assert night.run(4) == ["drone"]  # Its next health record still has frames in it.
    night.roof.sees = False
    assert night.run(60) == ["drone", "blind"]


def test_a_node_that_restarts_under_a_drone_is_given_time_to_find_it(night):
    night.hear(night.roof.alert())
    night.run(60)
    night.roof.power_on(2)
    night.nodes = []
    for second in range(0, 40, 5):
        night.hear(night.roof.health() | {"tracks": 1})
        assert night.run(5) == ["blind"] or second >= 25
    assert night.page()["status"] == "clear"


def test_a_dead_nodes_drone_is_last_seen_and_goes_when_the_node_is_forgotten(night):
    night.hear(night.roof.alert())
    night.nodes = [Node("gate", night.time)]
    night.run(120)
    (track,) = night.page()["tracks"]
    assert (track["last_seen"], track["where"]) == (120, "240 m south-east (130°)")
    night.forget("roof")
    for _ in range(2):
        night.fleet.happen(Presence("roof", False, 1))
        night.recall(night.roof.raised[0], True)
        assert night.run(130)[-1] == "clear" and not night.page()["tracks"]
        night.restart(rudely=True)
    (sighting,) = night.sightings()
    assert sighting["site"]["position"] == {"heading": 90} and "(130°)" in sighting["where"]
    night.hear(night.roof.health())
    assert len(night.page()["nodes"]) == 2


@pytest.mark.parametrize("runs", [(None, None), ("a", "b")])
@pytest.mark.parametrize("boot", [1, 77])
def test_two_nodes_with_one_name_are_named_and_never_clear(night, boot, runs):
    night.roof.power_on(1, runs[0])
    night.run(100)
    night.nodes.append(Node("roof", night.time, boot, runs[1]))
    night.run(17)
    assert night.run(120) == ["blind"] and "same name" in night.page()["causes"][0]
    night.hear(night.nodes.pop().alert())
    assert night.run(60)[-1] == "clear"


def test_a_board_whose_boot_count_repeats_is_heard_and_its_alerts_are_counted(night):
    for _ in range(2):
        night.hear(night.roof.alert())
        night.run(100)
        night.roof.power_on(1)
        night.hear(night.roof.health())
        night.run(1)
    night.run(6)
    night.roof.alert()
    night.roof.end()
    night.run(40)
    assert len(night.hook.taken) == 2 and night.page()["nodes"][0]["alerts_missing"] == 1
    assert night.page()["status"] == "clear"


def test_a_backlog_proves_nothing_but_a_node_whose_clock_has_paused_is_soon_believed(night):
    night.nodes, backlog = [], []
    for _ in range(20):
        night.run(5)
        backlog.append(night.roof.health())
    for record in backlog[:15]:
        night.hear(record)
        assert night.page()["status"] == "blind"
    night.roof.started += 20
    night.nodes = [night.roof]
    assert night.run(45) == ["blind", "clear"]


def test_a_link_that_falls_further_and_further_behind_is_not_clear(night):
    night.nodes, start = [], night.time.true
    for number in range(1, 30):
        night.time.true = start + 5 * number
        record, night.time.true = night.roof.health(), start + 6.25 * number
        night.hear(record)
    assert night.page()["status"] == "blind"


def test_an_old_health_record_that_comes_again_ends_no_drone(night):
    old = night.roof.health()
    night.hear(old)
    night.run(60)
    night.hear(night.roof.alert())
    night.run(60)
    night.hear(old)
    assert night.page()["drones"] == 1 and night.run(60) == ["drone"] and len(night.titles) == 1


def test_alerts_from_many_earlier_lives_do_not_unseat_the_present_one(night):
    night.roof.power_on(50)
    night.hear(night.roof.health())
    night.hear(night.roof.alert())
    for boot in range(2, 50):
        night.hear(detection(1, boot=boot, alert=1))
    night.run(60)
    roof = night.fleet.nodes["roof"]
    assert roof.clock is roof.lives["50"] and not roof.ledger.missing


@pytest.mark.parametrize("byte", [b"\xff", b"x"])
def test_one_bad_byte_in_each_file_costs_one_row_and_no_node(night, byte):
    night.hook.refusal = ("HTTP 503",)
    for _ in range(3):
        night.hear(night.roof.alert())
    night.stop()
    for path in night.folder.glob("**/*.sqlite"):
        data = re.sub(rb'"track": ?"t2"', lambda m: b'"' + byte + m[0][2:], path.read_bytes())
        path.write_bytes(data)
    night.hook.refusal, night.nodes = None, []
    night.start()
    night.run(40)
    assert [body["alert"] for body in night.hook.taken] == [1, 3]
    assert "roof: silent" in night.page()["causes"] and "damaged" in str(night.page()["notes"])


def test_older_firmware_is_not_clear_until_its_tracks_have_had_time_to_report(night):
    night.restart()
    night.nodes = []
    night.hear(night.roof.record(health, tracks=1))
    assert night.run(8) == ["blind", "clear"]


def test_good_news_that_has_waited_does_not_go_while_it_is_untrue(night):
    night.hear(night.roof.alert())
    night.hear(*night.roof.end())
    night.run(2)
    night.phone.refusal = ("HTTP 503",)
    night.run(70)
    night.roof.sees = False
    night.run(6)
    night.phone.refusal = None
    night.run(120)
    assert night.titles == ["Drone at roof", "The watch is blind"]
    assert "all clear" not in night.phone.taken[-1].body


def test_a_clock_that_leaps_a_year_empties_no_history(night):
    night.hear(night.roof.alert())
    night.time.error += 4e7
    night.history.prune()
    assert len(night.page()["alerts"]) == len(night.sightings()) == 1
    night.history.acknowledge(1)
    night.restart()
    assert len(night.sightings()) == 1 and night.page()["alerts"][0]["acknowledged"]


def test_an_alert_is_as_old_as_its_node_says_whatever_our_clock_makes_of_its_utc(night):
    def stamped():
        return night.roof.alert(utc=datetime.fromtimestamp(night.time.true, UTC).isoformat())

    night.time.error += 3600
    night.hear(stamped())
    night.stop()
    kept = stamped() | {"uptime": int(night.time.true - night.roof.started)}
    night.start()
    night.recall(kept, True)
    night.run(6)
    assert [alert["ago"] for alert in night.page()["alerts"]] == [pytest.approx(6, abs=1)] * 2


@pytest.mark.parametrize(
    "fault", [sqlite3.SQLITE_BUSY, sqlite3.SQLITE_FULL, sqlite3.SQLITE_READONLY]
)
def test_a_failing_disk_is_shown_hides_nothing_and_gets_everything_later(night, fault):
    night.hear(night.roof.alert())
    night.disk.fault = fault
    night.hear(night.roof.alert())
    night.history.acknowledge(night.page()["alerts"][0]["id"])
    night.hear(night.roof.alert())
    night.scribe.shared.sightings.mark(1, "bird")

    def seen():
        marks = [each["mark"] for each in night.sightings() if each["id"] == 1]
        return [(a["id"], bool(a["acknowledged"])) for a in night.page()["alerts"]], marks

    night.run(10)
    assert seen() == ([(3, False), (2, True), (1, True)], ["bird"]) and len(night.hook.taken) == 3
    assert str(night.page()["notes"]).count("cannot be saved") == 4
    assert night.page()["unacknowledged"] == 1 and not night.scribe.shared.is_saved()
    night.disk.fault = None
    night.run(3)
    assert not night.page()["notes"]
    night.restart(rudely=True)
    night.run(3)
    assert seen() == ([(3, False), (2, True), (1, True)], ["bird"]) and len(night.hook.taken) == 3


@pytest.mark.parametrize("spoil", [lambda data: data[:6000], lambda data: b"rubbish" * 900])
@pytest.mark.parametrize("files", ["history.sqlite", "watch.sqlite", "outbox/*.sqlite"])
def test_a_damaged_file_is_set_aside_and_no_alert_is_lost_or_repeated(night, files, spoil):
    night.hear(night.roof.alert())
    night.run(2)
    night.hook.refusal = ("HTTP 503",)
    night.hear(night.roof.alert())
    night.stop()
    spoilt = {path: spoil(path.read_bytes()) for path in night.folder.glob(files)}
    for path, data in spoilt.items():
        path.write_bytes(data)
    night.time.true += 3600
    night.hook.refusal = None
    night.start()
    night.run(6)
    assert "was damaged" in str(night.page()["notes"]) and len(night.page()["alerts"]) == 2
    assert [body["alert"] for body in night.hook.taken] == [1, 2]
    assert {path: open(f"{path}.damaged-1", "rb").read() for path in spoilt} == spoilt  # noqa: SIM115


def test_what_can_be_read_of_a_damaged_history_is_kept(night):
    for _ in range(60):
        night.hear(night.roof.alert())
    night.history.acknowledge(60)
    night.stop()
    with open(night.folder / "history.sqlite", "r+b") as file:
        file.seek(file.read().index(b'"track": "t12"') // 4096 * 4096)
        file.write(bytes(4096))
    night.start()
    list(night.history.every_alert())
    night.run(2)
    alerts = list(night.history.every_alert())
    assert len(alerts) == 60 and sum(bool(alert["acknowledged"]) for alert in alerts) > 40


def test_a_message_that_is_refused_for_good_is_counted_and_blocks_no_other(night):
    night.phone.refusal = night.hook.refusal = "HTTP 400", None, True
    night.hear(night.roof.alert())
    night.run(1)
    night.phone.refusal = night.hook.refusal = None
    night.hear(night.roof.alert())
    night.run(1)
    night.restart()
    assert "track t2" in night.phone.taken[0].body and len(night.hook.taken) == 1
    assert str(night.page()["notes"]).count("1 given up") == 2


def test_the_hours_are_those_in_which_a_node_saw(night):
    night.run(174)
    night.roof.sees = False
    night.run(100)
    night.restart(seconds=7200)
    assert night.scribe.shared.sightings.page(0, False)["hours"] == pytest.approx(0.05, abs=0.003)


def test_review_is_in_the_order_of_time_from_page_to_page(night):
    sightings = night.scribe.shared.sightings
    for number in range(70):
        sightings.save(str(number), number * 37 % 70, "alert", {}, {})
    seen, page = [], {"more": True}
    while page["more"]:
        page = sightings.page(seen[-1]["id"] if seen else 2**62, False)
        seen += page["sightings"]
    assert [each["time"] for each in seen] == list(range(69, -1, -1))


ODD = st.sampled_from([0, -1, 1e308, -1e308, 5e-324, 10**17, 2**31, "", "%s", [], {}, None, True])
KEYS = """uptime health_ms tracks drones counters position zones limits conditions note version run
    alert age utc speed range bearing course height doing doing_for rule continues reason rcs_db
    suspect raised margin p_error n boot seq mqtt rows ms error"""
RECORDS = st.builds(
    lambda make, seq, odd: make(seq) | odd,
    st.sampled_from(
        [
            health,
            lambda seq: health(seq, counters={"alerts": seq}, position={"heading": 1e308}),
            lambda seq: detection(seq, alert=1, raised=True, range=9, bearing=9, course=9, speed=9),
            lambda seq: detection(seq, suspect=True),
            lambda seq: detection(seq, alert=2, range=9, bearing=1e308, course=-1e308, speed=9),
            lambda seq: health(seq, type="samples", rows=[["a", 10**17, 1e308, 1, 1, 1]]),
        ]
    ),
    st.integers(0, 9),
    st.dictionaries(st.sampled_from(KEYS.split()), ODD, max_size=4),
)


@settings(max_examples=30)
@given(st.lists(RECORDS, min_size=6, max_size=24))
def test_no_absurd_record_ends_a_watch_or_spoils_its_page(tmp_path_factory, records):
    with Watcher(tmp_path_factory.mktemp("watch")) as watcher:
        for record in filter(None, map(parse_record, map(line, records))):
            watcher.hear(record)
        for _ in range(2):
            watcher.turn()
            tables(watcher.fleet, 24)
            json.dumps(watcher.page(), allow_nan=False)
            watcher.restart()
