"""The firmware on the unix port, against a real broker."""

import hmac
import json
import time
from datetime import datetime

import pytest
import trustme
from paho.mqtt import subscribe

from skynode.net.lookup import Clock, Name
from skynode.net.signed import signature
from skynode.reporting.outbox import Outbox
from skysift import load_model
from skysift.desktop.runtimes import has_micropython
from skysift.links.tuning import tune_command, tune_mqtt
from tests.rigs.network import MOSQUITTO, PASSWORD, tell_address, tell_time, until
from tests.rigs.site import FAULTS, KEY, finals, outage, settings_for, site
from tests.rigs.virtual import VirtualBoard

needs_unix_port = pytest.mark.skipif(
    not has_micropython(), reason="the unix port has no wheel here"
)


@needs_unix_port
@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
@pytest.mark.parametrize(
    "fault", [FAULTS[0], *(pytest.param(fault, marks=pytest.mark.slow) for fault in FAULTS[1:])]
)
def test_an_outage_loses_no_sample_and_no_final_record(tmp_path, fault, tls):
    here = outage(tmp_path, "micropython", fault, tls)
    assert here.during["outbox"] > 5
    assert here.during["mqtt"] != "connected"
    assert (
        finals(here.by_mqtt)
        == finals(here.by_serial)
        == {str(i): 20 for i in range(here.sent // 20)}
    )
    healths = [r for r in here.by_serial if r["type"] == "health"]
    assert healths[-1]["counters"]["samples"] == here.sent
    assert PASSWORD not in json.dumps(here.by_serial + here.by_mqtt)
    if MOSQUITTO:  # A blocked call takes seconds. The benchmark holds this to 100 ms.
        assert max(r["longest_loop_ms"] for r in healths) < 1500


@needs_unix_port
@pytest.mark.parametrize("wrong", ["authority", "name"])
def test_a_wrong_certificate_gets_no_records(tmp_path, wrong):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    change = {"ca": str(tmp_path / "other.pem")} if wrong == "authority" else {"host": "other.test"}
    with site(tmp_path, "micropython", tls=True, **change) as here:
        until(
            lambda: (
                "certificate" in here.health()["mqtt"] and "waiting" not in here.health()["mqtt"]
            )
        )
        assert not here.by_mqtt and not here.link.presence


@needs_unix_port
def test_status_discovery_and_time(tmp_path):
    with site(tmp_path, "micropython", home_assistant=True) as here:
        until(lambda: here.link.presence.get("roof", {}).get("online"))
        login = {"username": "host", "password": PASSWORD}
        entities = []

        def collect(client, _, message):
            if message.topic.startswith("homeassistant/"):  # amqtt sends other topics too.
                entities.append(json.loads(message.payload))
            if len(entities) == 9:
                client.disconnect()

        where = {"hostname": "127.0.0.1", "port": here.broker.port}
        subscribe.callback(collect, "homeassistant/#", auth=login, **where)
        chip = json.loads((here.node.folder / "desktop.json").read_text())["chip_id"]
        assert len({e["uniq_id"] for e in entities if chip in e["uniq_id"]}) == 9
        needed = [e.get("avty_t") or e["avty"][0]["t"] for e in entities if e["name"] != "Blind"]
        assert needed == ["skysift/roof/status"] * 8

        record = until(lambda: "utc" in here.health() and here.health())
        assert datetime.fromisoformat(record["utc"]).timestamp() == pytest.approx(
            time.time(), abs=5
        )
        assert until(lambda: record in here.by_mqtt)
        here.node.process.kill()
        until(lambda: here.link.presence["roof"]["online"] is False)


@needs_unix_port
def test_only_genuine_new_commands_are_obeyed(tmp_path):
    with site(tmp_path, "micropython", key=KEY) as here:
        settings, field = settings_for(here.broker, key=KEY), load_model("field").for_node()["id"]
        until(lambda: here.link.presence.get("roof", {}).get("online"))
        results = tune_mqtt(settings, ["roof", "gone"], tune_command("field", None), 20)
        assert [(r["node"], r["ok"], r.get("model")) for r in results] == [
            ("roof", True, field),
            ("gone", False, None),
        ]
        (forged,) = tune_mqtt(
            settings_for(here.broker, key=KEY.upper()), [], tune_command("paper", None), 20
        )
        assert "signature" in forged["error"]

        def answer(key=KEY, **changes):
            stamp = {"node": "roof", "boot": here.health()["boot"], "serial": 2**62}
            text = json.dumps({"cmd": "tune", "confidence": 0.9} | stamp | changes).encode()
            here.by_serial[:] = [here.health()]
            here.link._client.publish("skysift/roof/command", signature(key, text) + b" " + text, 1)
            return until(lambda: [r for r in here.by_serial if r["type"] == "result"])[0].get(
                "error", "ok"
            )

        assert "another" in answer(node="shed") and "another" in answer(boot=-1)
        assert "too long" in answer(pad="x" * 2600) and "too long" in answer(pad="x" * 50_000)
        assert [answer()[:23] for _ in range(2)] == ["ok", "the command is a replay"]
        assert here.health()["model"] == field


@needs_unix_port
def test_a_node_without_a_key_takes_no_commands(tmp_path):
    with site(tmp_path, "micropython") as here:
        until(lambda: here.link.presence.get("roof", {}).get("online"))
        (result,) = tune_mqtt(settings_for(here.broker, key=KEY), [], tune_command(None, 0.9), 5)
        assert "no mqtt.key" in result["error"]
        text = json.dumps(
            {
                "cmd": "tune",
                "confidence": 0.9,
                "node": "roof",
                "boot": here.health()["boot"],
                "serial": 1,
            }
        )
        here.link._client.publish(
            "skysift/roof/command", signature("", text.encode()) + b" " + text.encode()
        )
        time.sleep(1)
        assert here.health()["confidence"] == 0.99


def test_a_full_outbox_gives_up_updates_then_decisions():
    outbox = Outbox(3)
    for line, rank in (
        (b"u1", 0),
        (b"f1", 2),
        (b"d1", 1),
        (b"f2", 2),
        (b"u2", 0),
        (b"f3", 2),
        (b"f4", 2),
    ):
        outbox.put("detection", line, rank)
        if line == b"u2":
            assert [entry[2] for entry in outbox.entries] == [b"f1", b"d1", b"f2"]
    assert ([entry[2] for entry in outbox.entries], outbox.dropped) == ([b"f2", b"f3", b"f4"], 4)


@pytest.mark.parametrize("key", ["k", "ü" * 32, "long" * 40])
def test_the_signature_is_hmac_sha256(key):
    assert signature(key, b"text").decode() == hmac.new(key.encode(), b"text", "sha256").hexdigest()


@pytest.mark.parametrize("year", [2027, 2040])
def test_utc_stays_exact_over_many_tick_wraps(tmp_path, year):
    board = VirtualBoard(tmp_path, 2**30 - 5)
    board.set_clock = lambda date: None
    clock, start = Clock(None, 123, board), datetime.fromisoformat(f"{year}-03-01T00:00:00.250Z")
    clock.nonce = b"12345678"
    assert not clock.accept(tell_time(bytes(48)), 0) and clock.utc() == b""
    assert clock.accept(tell_time(bytes(40) + clock.nonce, start.timestamp()), board.ticks_ms())
    for _ in range(30 * 24):
        board.time += 3_600_000
        text = clock.utc()
    assert text == b',"utc":"%d-03-31T00:00:00.250Z"' % year


def test_a_cut_or_foreign_dns_answer_is_not_believed():
    name = Name("broker.test", None)
    name.nonce, name._query = b"id", b"\6broker\4test\0\0\1\0\1"
    answer = tell_address(b"id" + bytes(10) + name._query)
    assert not any(name.accept(answer[:size], 0) for size in range(len(answer)))
    assert not name.accept(b"xx" + answer[2:], 0) and not name.accept(
        answer.replace(b"test", b"evil"), 0
    )
    assert name.accept(answer, 0) and name.address == "127.0.0.1"
