"""An ESP32's two heaps and its IRAM, on the strict stand-in."""

import json

import pytest
import trustme

from tests.rigs.records import passes
from tests.rigs.strict import default_machine_code, live, released

ONLINE = {"broker": True}


def mqtt(folder, tls):
    trustme.CA().cert_pem.write_to_path(folder / "ca.pem")
    secure = {"tls": True, "ca": str(folder / "ca.pem"), "time_server": "127.0.0.1"}
    return {"host": "127.0.0.1"} | (secure if tls else {})


def drones(start, count):
    """Two a second."""
    return [(start + 500 * n, "radar", b"".join(passes("drone", [n]))) for n in range(count)]


def outage(folder, tls, firmware=None):
    """The broker goes, over 100 drones pass, the power is cut, and the broker comes back."""
    events = [(5000, "broker", b""), *drones(6000, 110), (68_000, "power", b"")]
    events.append((70_000, "broker", b"up"))
    settings = {"mqtt": mqtt(folder, tls), "model": "radar1" if firmware else None}
    seen, records = live(folder, "esp32", 95_000, events, True, firmware, ONLINE, **settings)
    sent = (json.loads(text) for topic, text in seen["published"] if topic.endswith(b"/detection"))
    return {r["track"] for r in sent if r.get("alert")}, records


@pytest.mark.slow
@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
def test_the_last_100_alerts_of_an_outage_arrive_after_a_power_cut(tmp_path, tls):
    delivered, records = outage(tmp_path, tls)
    raised = [r["track"] for r in records("detection") if r.get("alert")]
    assert len(raised) > 100 and delivered == set(raised[-100:]) and not records("crash")
    assert not any("fault" in r or "note" in r for r in records("health"))
    assert min(r["system_heap"] for r in records("health")) > 4000


@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
@pytest.mark.slow
def test_the_last_release_fails_here_as_it_does_on_the_real_image(tmp_path, tls):
    delivered, records = outage(tmp_path, tls, released("7dff524", tmp_path, tls))
    assert bool(records("health", mqtt="connected")) != tls
    assert len(delivered) < 100 and (tls or "MemoryError" in records("crash")[0]["error"])


@pytest.mark.slow
def test_a_default_nodes_machine_code_fits_the_iram_that_is_nothing_else():
    assert 5000 < default_machine_code() <= 10_000


@pytest.mark.slow
def test_without_iram_a_node_runs_as_bytecode_and_says_so(tmp_path):
    world, settings = ONLINE | {"iram": 0}, {"mqtt": mqtt(tmp_path, True)}
    _, records = live(tmp_path, "esp32", 8000, drones(2000, 1), world=world, **settings)
    health = records("health")[-1]
    assert "bytecode" in health["note"] and health["mqtt"] == "connected"
    assert records("detection", alert=1) and "fault" not in health


@pytest.mark.slow
def test_a_node_that_is_short_of_memory_sheds_records_keeps_judging_and_says_so(tmp_path):
    leaks = [(3000, "leak", b"12000")]
    seen, records = live(tmp_path, "esp32", 70_000, leaks + drones(15_000, 90))
    assert len([r for r in records("detection") if r.get("alert")]) == 90 and not seen["resets"]
    assert min(r["system_heap"] for r in records("health")) > 30_000
    short = [r for r in records("health") if "records are being dropped" in r.get("fault", "")]
    assert short and short[0]["counters"]["memory_shortages"]


@pytest.mark.slow
def test_a_node_whose_heap_has_taken_the_systems_says_so_and_restarts_to_give_it_back(tmp_path):
    events = [(3000, "leak", b"30000"), *drones(15_000, 40), *drones(60_000, 10)]
    _, records = live(tmp_path, "esp32", 70_000, events)
    (crash,), healths = records("crash"), records("health")
    starved = [r for r in healths if r["system_heap"] < 3000]
    assert starved and all("short of memory" in r["fault"] for r in starved)
    assert "the system heap is used up" in crash["error"] and healths[-1]["system_heap"] > 30_000
    assert len([r for r in records("detection") if r.get("alert")]) == 50


@pytest.mark.slow
def test_a_node_that_runs_out_again_and_again_goes_without_more_but_keeps_judging(tmp_path):
    events = [(start, "leak", b"200000") for start in (3000, 20_000)]
    _, records = live(tmp_path, "esp32", 50_000, events + drones(40_000, 1), world=ONLINE)
    assert ["MemoryError" in r["error"] for r in records("crash")] == [True, True]
    faults = [r.get("fault", "") for r in records("health", seq=1)]
    assert "16 tracks" in faults[-2] and "without MQTT" in faults[-1]
    assert records("detection", alert=1) and not records("health", mode="safe")


@pytest.mark.parametrize("taken", [40_000, 80_000], ids=["for the radar", "for the radio"])
def test_a_node_that_has_no_room_at_start_up_goes_without_mqtt_and_judges(tmp_path, taken):
    seen, records = live(tmp_path, "esp32", 12_000, drones(6000, 1), world={"taken": taken})
    (crash,), health = records("crash"), records("health")[-1]
    assert "MQTT does not fit" in crash["error"] and "without MQTT" in health["fault"]
    assert records("detection", alert=1) and seen["resets"] == 1
