"""One target's visit is one incident, and one story on the phone."""

import socket
import sqlite3
from collections import Counter
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skysift.files import earth
from skysift.outputs.tak import Tak
from skysift.reports import FORMATS
from skysift.simulation import premises as site
from skysift.watching.events import Close
from tests.benchmarks import incidents as benchmark
from tests.rigs import premises
from tests.rigs.network import until
from tests.rigs.scripted import Script, bird, bird_flight, drop_run, leave, position
from tests.rigs.watch import Watcher

STORY = ["Drone at west", "A drone is hovering", "All clear"]


def from_the_yard(fix):
    return abs(earth.offset(site.YARD, fix))


@pytest.mark.parametrize("restart", [None, "orderly", "kill"])
def test_a_drop_run_past_two_radars_is_one_story(script, restart):
    watcher, drone = script.watcher, drop_run(script)
    if restart:
        watcher.restart(rudely=restart == "kill", seconds=2)
    script.wait(20)
    assert set(script.words) == {"drone"}
    leave(script, drone)
    assert [title for title in watcher.titles if "interrupted" not in title] == STORY
    for words in ("Position: 54.00000, -2.00000", "Zones entered: yard", "has gone north."):
        assert words in script.told
    (account,) = script.accounts()
    incident, (hover,) = account.incident, account.incident.hovers
    assert (incident.nodes, list(incident.zones)) == (["west", "east"], ["yard"])
    assert from_the_yard(incident.fix(hover.place)) < 5 and 58 <= hover.end - hover.start <= 64
    assert from_the_yard(account.summary()["first_position"]) == pytest.approx(600, abs=5)
    assert [(post["node"], post["incident"]) for post in watcher.hook.taken] == [
        ("west", incident.id),
        ("east", incident.id),
    ]


def test_a_hover_that_is_lost_is_no_all_clear_and_goes_on_when_it_is_found(script):
    watcher, drone = script.watcher, drop_run(script).seen_by()
    script.wait(100)
    watcher.restart()
    script.wait(220)
    assert set(script.words) == {"drone"} and watcher.page()["lost"] == 1
    assert watcher.titles == [*STORY[:2], "A drone is lost from view"]
    leave(script, drone.seen_by("east"))
    assert watcher.titles[3:] == ["Drone at east", "All clear"] and script.words[-1] == "clear"
    (hover,) = script.accounts()[0].incident.hovers
    assert hover.unseen == pytest.approx(320, abs=3) and len(script.accounts()) == 1


@pytest.mark.parametrize(("margin", "is_the_drone"), [(-3.0, False), (1.0, False), (6.0, True)])
def test_only_what_flies_like_a_drone_passes_for_a_lost_one_that_leaves(
    script, margin, is_the_drone
):
    drop_run(script).seen_by()
    script.nodes["east"].is_on = False  # Its health would say that it has no tracks.
    for second in range(12):
        bird(script, "east", "gull", 15 * second, 15, final=second == 11, margin=margin)
        script.wait(1)
    script.nodes["east"].is_on = True
    script.wait(100)
    assert script.watcher.page()["lost"] != is_the_drone == ("All clear" in script.watcher.titles)


@pytest.mark.parametrize("is_closed", [False, True])
def test_only_a_person_gives_the_all_clear_for_a_drone_that_is_never_found(script, is_closed):
    watcher = script.watcher
    drop_run(script).seen_by()
    script.drone(5200, 12, "far").seen_by()
    script.wait(100)
    if is_closed:
        watcher.fleet.happen(Close(script.accounts()[0].incident.id, "guard"))
    else:
        watcher.time.true += 1800
    script.wait(80)
    assert script.words[-1] == "clear" and ("All clear" in watcher.titles) == is_closed
    assert ("Closed by guard" in str(script.accounts()[0].timeline)) == is_closed


@pytest.mark.parametrize(("reach", "word"), [(2000, "drone"), (520, "clear")])
def test_one_that_vanishes_well_inside_a_stated_cover_is_lost(tmp_path, reach, word):
    with Watcher(tmp_path) as watcher:
        script = Script(watcher, position=position(-400j, range=reach))
        drone = script.drone(260 - 400j, 12, "west")
        script.wait(20)
        drone.seen_by()
        script.wait(100)
        assert script.words[-1] == word and ("All clear" in watcher.titles) == (word == "clear")


@pytest.mark.parametrize("west_sees_it", [False, True])
def test_one_that_flies_into_another_radars_cover_is_lost_unless_that_sees_it_off(
    tmp_path, west_sees_it
):
    with Watcher(tmp_path) as watcher:
        script = Script(watcher, position=position(-400j, range=520, heading=0))
        drone = script.drone(200j, -20j, "east")
        script.wait(20)
        if west_sees_it:
            drone.seen_by("east", "west")
            script.wait(28)
            drone.seen_by("west")
            script.wait(5)
        drone.seen_by()
        script.wait(100)
        assert ("All clear" in watcher.titles) == (script.words[-1] == "clear") == west_sees_it


def test_the_end_of_one_incident_does_not_read_as_the_end_of_another(script):
    script.drone(0, 0, "west")
    leave(script, script.drone(5200, 12, "far"))
    assert script.watcher.titles[-1] == "One incident is over, but another goes on"
    assert "while another is still open: The target has gone north" in script.told


@pytest.mark.parametrize("beside", [100, 100j])
def test_two_drones_100_m_apart_stay_two(script, beside):
    drones = [script.drone(300 - 500j + offset, 12j, "west") for offset in (0, beside)]
    for nodes in (("west", "east"), ("east",), ()):
        script.wait(20)
        for drone in reversed(drones):
            drone.seen_by(*nodes)
    legs = [[leg.track for leg in account.incident.legs] for account in script.accounts()]
    assert sorted(legs) == [["t1", "t2"], ["t2", "t1"]]


def test_a_break_is_bridged_and_a_node_without_a_position_keeps_to_itself(script):
    drone = script.drone(300, 12j, "east", "loose")
    script.wait(20)
    drone.seen_by()
    script.wait(20)
    drone.seen_by("east", "loose")
    script.wait(5)
    found = {a.incident.nodes[0]: a for a in script.accounts()}
    assert [len(found[name].incident.legs) for name in ("east", "loose")] == [2, 2]
    assert found["loose"].summary()["last_position"] is None and len(script.accounts()) == 2


def test_a_bird_that_passes_does_not_lead_a_hovering_drone_away(script):
    drone = drop_run(script).seen_by("west")
    script.nodes["east"].is_on = False  # Its health would say that it has no tracks.
    for second in range(14):
        bird(script, "east", "gull", 8 * second - 10, 8, final=second == 13)
        drone.seen_by(*["west"] * (second < 2))
        script.wait(1)
    script.nodes["east"].is_on = True
    script.wait(120)
    assert script.watcher.page()["lost"] == 1 and "All clear" not in script.watcher.titles


@pytest.mark.parametrize(("node", "head_start"), [("west", -8), ("east", -8), ("east", 4)])
def test_a_bird_does_not_fly_out_for_a_drone_that_vanished_in_cover(tmp_path, node, head_start):
    with Watcher(tmp_path) as watcher:
        script = Script(watcher, position=position(-400j, range=1200))
        drone = script.drone(-600, 12, "west")
        script.wait(20)
        if head_start < 0:
            drone.seen_by()
            script.wait(-head_start)

        def vanish(second):
            if second == head_start:
                drone.seen_by()

        bird_flight(script, node, drone.place, 12, 125, vanish)
        script.wait(100)
        assert watcher.page()["lost"] == 1 and "clear" not in script.told


def test_a_bird_does_not_fly_on_for_a_drone_that_is_dropped_as_it_brakes(script):
    drone = script.drone(-300, 12, "west")
    script.wait(20)

    def brake(second):
        drone.velocity = max(2, 12 - 5 * second)
        if second == 3:
            drone.seen_by()

    bird_flight(script, "east", drone.place + 15j, 10, 14, brake)
    script.wait(100)
    assert script.watcher.page()["lost"] == 1 and "clear" not in script.told


def test_a_second_loss_is_told_once_the_phone_knows_that_it_was_found(script):
    drone = drop_run(script).seen_by()
    script.wait(120)
    drone.seen_by("west").velocity = 12
    script.wait(25)
    drone.velocity = 0
    script.wait(30)
    drone.seen_by()
    script.wait(120)
    assert script.watcher.titles[1:] == ["A drone is hovering", "A drone is lost from view"] * 2


def test_an_alert_without_a_date_does_not_end_a_hover_that_was_seen_later(script):
    watcher, hear, kept = script.watcher, script.watcher.hear, []
    watcher.hear = lambda record: kept.append(record) if record.get("alert") else hear(record)
    drone = script.drone(0, 0, "west")
    script.wait(30)
    drone.seen_by()
    script.wait(5)
    watcher.recall(kept[0], True)
    script.wait(120)
    assert watcher.page()["lost"] == 1 and "clear" not in script.told


def test_a_second_drone_that_parts_from_the_first_is_told_however_soon_it_is_lost(script):
    script.drone(0, 0, "west")
    script.wait(20)
    second = script.drone(0, 10, "east")
    script.wait(20)
    second.seen_by()
    script.wait(10)
    assert "has parted from another" in script.told and len(script.accounts()) == 2


def test_a_zone_that_is_only_crossed_is_told_once(script):
    script.drone(-600j, 12j, "west")
    script.wait(120)
    assert script.watcher.titles == ["Drone at west", "A drone has entered a watched zone"]


def test_a_second_radars_suspect_is_no_news_but_another_target_is(script):
    drone = script.drone(300, 12j, "west")
    script.wait(10)
    bird(script, "east", "same", drone.place, 12j, suspect=True)
    bird(script, "east", "other", -500, 12j, suspect=True)
    script.wait(2)
    assert "track other" in script.told and "track same" not in script.told


def test_a_drone_whose_radar_dies_is_not_said_to_have_gone(script):
    script.drone(300, 12j, "west")
    script.wait(10)
    script.nodes["west"].is_on = False
    script.wait(200)
    assert "clear" not in script.words and "gone" not in script.told
    script.drones.clear()
    script.nodes["west"].power_on(2)
    script.wait(100)
    assert "was not seen to leave" in script.told and "gone" not in script.told


def test_nodes_that_restart_under_a_hover_do_not_split_it(script):
    drone = drop_run(script)
    for name in ("west", "east"):
        script.nodes[name].is_on = False
    script.wait(25)
    drone.tracks.clear()
    for name in ("west", "east"):
        script.nodes[name].power_on(2)
    script.wait(15)
    leave(script, drone.seen_by("west", "east"))
    assert [account.incident.ending for account in script.accounts()] == ["gone"]


def test_two_incidents_of_one_drone_become_one(script):
    drone = script.drone(600, 0, "west")
    script.wait(2)
    other = script.drone(0, 0, "east")
    script.wait(5)
    drone.place = other.place  # As if its alert had come late.
    script.wait(40)
    first, second = script.accounts()
    assert (first.incident.nodes, second.incident.ending) == (["west", "east"], "merged")
    assert first.incident.id in str(second.timeline)
    script.watcher.restart()
    other.velocity = 12
    other.seen_by()
    leave(script, drone)
    assert script.told.count("has gone") == 1 and script.watcher.titles[-1] == "All clear"


def test_a_drone_whose_end_the_watch_missed_is_lost_if_its_cover_is_stated(tmp_path):
    with Watcher(tmp_path) as watcher:
        script = Script(watcher, position=position(-400j, range=520))
        script.drone(-900j, 12j, "west")
        script.wait(2)
        script.drones.clear()
        script.nodes["west"].end()
        watcher.restart(rudely=True, seconds=125)
        script.wait(100)
        assert set(script.words) == {"drone"} and "clear" not in script.told


def test_a_hover_of_hours_ago_does_not_turn_the_page_red(script):
    record = script.nodes["west"].alert(doing="hovering", doing_for=30, speed=0)
    script.nodes["west"].end()
    script.watcher.fleet.recall(record, 7200, False)
    script.wait(60)
    assert set(script.words) == {"clear"} and "not seen to leave" in script.told


def test_a_swarm_beyond_the_limit_opens_each_incident_once(script, monkeypatch):
    monkeypatch.setattr("skysift.watching.incidents.MAX_OPEN", 3)
    for number in range(5):
        script.drone(300 * number, 12j, "west")
    script.wait(10)
    assert len(script.accounts()) == 5 and script.watcher.page()["drones"] == 5


def test_incidents_outlive_a_full_disk(script):
    script.watcher.disk.fault = sqlite3.SQLITE_FULL
    leave(script, drop_run(script))
    script.watcher.disk.fault = None
    script.wait(3)
    script.watcher.restart()
    assert [account.incident.ending for account in script.accounts()] == ["gone"]
    assert [incident["state"] for incident in script.watcher.page()["incidents"]] == ["ended"]


def test_tak_has_one_marker_under_the_first_tracks_id(script):
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(20)
        with Tak(f"udp://127.0.0.1:{server.getsockname()[1]}", script.watcher.fleet) as tak:
            script.watcher.overhear = tak.record
            drop_run(script).seen_by("east").place += 30
            script.wait(1)
            events = []
            until(
                lambda: (
                    events.append(fromstring(server.recv(9999)))
                    or float(events[-1].find("point").get("lat")) > 54.0001
                )
            )
            script.drones[0].seen_by()
            tak.look()
            until(lambda: b"lost from view" in server.recv(9999))
    assert {event.get("uid") for event in events} == {"skysift.west.1.t1"}


def test_tak_keeps_two_incidents_apart_whose_radar_gave_them_one_name(script):
    drop_run(script).seen_by()
    script.wait(30)
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(20)
        with Tak(f"udp://127.0.0.1:{server.getsockname()[1]}", script.watcher.fleet) as tak:
            script.watcher.overhear, script.nodes["west"].flights = tak.record, 0
            script.drone(900 - 400j, 12j, "west")
            tak.look()
            uids = sorted(fromstring(server.recv(9999)).get("uid") for _ in range(2))
    assert uids == ["skysift.west.1.t1", f"skysift.west.1.t1.{script.accounts()[1].incident.id}"]


ODD = st.sampled_from([None, "x", True, -1, 0, 1e-9, 90, 1e5, 1e300, [], {}])


@settings(max_examples=25)
@given(st.lists(st.dictionaries(st.sampled_from(
    ["range", "bearing", "speed", "course", "height", "doing", "doing_for", "continues", "rule"]
), ODD), min_size=2, max_size=4))  # fmt: skip
def test_no_record_breaks_an_incident_or_its_reports(tmp_path_factory, oddities):
    with Watcher(tmp_path_factory.mktemp("odd")) as watcher:
        script = Script(watcher)
        for keys in oddities:
            drone = script.drone(0, 0, "west", "east", **keys)
            drone.keys = {"doing": "hovering"} | keys
            script.wait(2)
            drone.seen_by()
        watcher.restart()
        assert watcher.page()["status"] == "drone" and watcher.titles
        for account in script.accounts():
            assert all(account.incident.id in form.write(account) for form in FORMATS.values())


@pytest.mark.parametrize("slowest", [0, 2], ids=["hover seen", "hover dropped"])
def test_the_guards_night_through_the_firmware(tmp_path, slowest):
    rng = np.random.default_rng(3)
    masts = premises.masts(rng, slowest=slowest)
    heard = premises.records(tmp_path, [site.drop_run(150, rng)], masts, rng, then=70)
    with Watcher(tmp_path / "state", suspects=False) as watcher:
        titles = []
        premises.play(watcher, heard, lambda second: titles.append(watcher.titles))
        (incident,) = watcher.fleet.incidents.ended
    assert len(titles[-1]) == 3 and titles[-1][-1] == "All clear" and len(titles[300]) == 2
    assert from_the_yard(incident.fix(incident.hovers[0].place)) < 30


@pytest.mark.slow
@pytest.mark.parametrize("drones", [1, 2])
def test_a_sample_of_the_benchmark(drones):
    trials = (benchmark.trial(s, drones, seed) for s in benchmark.SCENES[:3] for seed in range(10))
    total = sum(trials, Counter())
    assert total["scenes"] >= 25 and total["right"] >= 0.95 * total["scenes"]
