"""Every board's bundle on a strict stand-in for its port, and each port's own traps."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
import trustme

from skysift import load_model
from skysift.installing.repl import judge
from skysift.links import serial_link
from skysift.models import BUILT_IN_NAMES
from skysift.settings.boards import board_names
from skysift.simulation import sky
from tests.rigs.strict import live, typed

LARGEST = max((load_model(name).for_node() for name in BUILT_IN_NAMES), key=lambda m: len(str(m)))


def slow(value):
    return pytest.param(value, marks=pytest.mark.slow)


def flight(start, count=40):
    rng = np.random.default_rng(0)
    return [
        (
            start + 100 * i,
            "radar",
            b"7,%d,%.2f,%.2f\n" % (i, rng.normal(12, 0.05), rng.normal(90, 0.2)),
        )
        for i in range(count)
    ]


@pytest.mark.parametrize("native", [True, slow(False)], ids=["native", "bytecode"])
@pytest.mark.parametrize("name", [n if n in ("pico", "esp32") else slow(n) for n in board_names()])
def test_a_board_starts_detects_is_tuned_and_resets(tmp_path, name, native):
    tune = {"cmd": "tune", "model": LARGEST, "confidence": 0.95, "id": "t"}
    events = flight(1000) + typed(6000, tune) + typed(9000, {"cmd": "restart"})
    seen, records = live(tmp_path, name, 13_000, events, native)
    first, last = records("health")[0], records("health")[-1]
    assert first["mode"] == last["mode"] == "run", first
    assert [r["label"] for r in records("detection", alert=1)] == ["drone"]
    assert records("result", id="t", ok=True) and not records("crash")
    assert (seen["resets"], last["boot"], last["reset_cause"]) == (1, first["boot"] + 1, "restart")
    assert (last["model"], last["confidence"]) == (LARGEST["id"], 0.95)


@pytest.mark.parametrize(("name", "stall_ms"), [("pico", 125), ("esp32", 60)])
def test_a_fast_line_loses_nothing_while_an_alert_is_kept(tmp_path, name, stall_ms):
    """The stalls are an emulated RP2040's. The stand-in takes no time, so it gets a burst."""
    sentences = [sky.ttm_sentence(target, [1, 12, 90, 600, 40]) for target in range(10, 40)]
    count = 11520 * stall_ms // 1000 // len(sentences[0])
    burst = [(1000, "radar", b"".join(sentences[:count]))]
    sensor = {"name": "ttm", "baud": 115200}
    _, records = live(tmp_path, name, 4000, burst, sensor=sensor, health=1)
    counters = records("health")[-1]["counters"]
    assert (counters["frames"], counters["overruns"]) == (count, 0)


@pytest.mark.slow
def test_an_esp32_gets_buffers_that_its_driver_takes(tmp_path):
    _, records = live(tmp_path, "esp32", 1000, uart_baud=115200, sensor="kld7")
    assert [r["mode"] for r in records("health")] == ["run"]


@pytest.mark.slow
def test_bytecode_reads_the_radar(tmp_path):
    lines = [(500 + 100 * i, "radar", b"7,%d,12.%d\n" % (i, i)) for i in range(9)]
    _, records = live(tmp_path, "pico", 8000, lines, native=False, model="field")
    assert [r["n"] for r in records("detection", final=True)] == [9] and not records("crash")


@pytest.mark.slow
def test_a_c3_bundle_for_micropython_1_22_has_no_machine_code(cli, tmp_path):
    cli("flash", "--board", "esp32-c3", "--mpy", "6.2", "-o", "out")
    assert not any(path.read_bytes()[2] >> 2 for path in tmp_path.rglob("*.mpy"))


@pytest.mark.slow
def test_a_long_command_fits_through_an_esp32s_ring(tmp_path):
    tune = {"cmd": "tune", "model": LARGEST}
    events = [event for i in range(6) for event in typed(1000 + 3013 * i, tune)]
    seen, records = live(tmp_path, "esp32", 20_000, events, health=0.2)
    assert (seen["stdin_lost"], len(records("result", ok=True))) == (0, 6)


@pytest.mark.slow
def test_an_esp32_records_320_samples_a_second_and_never_waits_for_its_console(tmp_path):
    bursts = [b"".join(b"%d,%.2f,12.%d\n" % (k, i / 20, i) for k in range(16)) for i in range(200)]
    events = [(1000 + 50 * i, "radar", burst) for i, burst in enumerate(bursts)]
    events += typed(300, {"cmd": "samples", "batch": True})
    seen, records = live(tmp_path, "esp32", 13_000, events)
    assert len(records("sample")) + sum(len(r["rows"]) for r in records("samples")) == 3200
    assert seen["blocked"] < 5


def test_panics_are_crashes_and_end_in_safe_mode(tmp_path):
    _, records = live(tmp_path, "esp32", 5000, [(1000 * i, "panic", b"") for i in (1, 2, 3)])
    assert [r["crashes"] for r in records("crash")] == [1, 2, 3]
    assert records("health")[-1]["mode"] == "safe"


def test_rts_drops_before_a_port_closes(monkeypatch):
    """On Windows, closing with RTS up resets an ESP32. mpremote's own `close` sees to that."""
    order = []
    port = SimpleNamespace(
        read=lambda size: time.sleep(0.01) or b"", close=lambda: order.append("port")
    )
    transport = SimpleNamespace(serial=port, close=lambda: order.append("mpremote"))
    monkeypatch.setattr(serial_link, "open_port", lambda *args: transport)
    with serial_link.SerialLink("COM3", print):
        pass
    assert order[0] == "mpremote"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "flags", "words"),
    [("esp32", (), "wifi.country does nothing"), ("pico-w", ("--mpy", "6.2"), "no GCM")],
)
def test_a_setting_that_a_port_does_not_honour_is_named(cli, tmp_path, board, flags, words):
    trustme.CA().cert_pem.write_to_path(tmp_path / "ca.pem")
    (tmp_path / "node.toml").write_text(
        'wifi = {ssid = "x", country = "GB"}\n'
        'mqtt = {host = "b", tls = true, ca = "ca.pem", time_server = "t"}'
    )
    assert words in cli("flash", "node.toml", "--board", board, *flags, "-o", "out").err


def test_an_idle_esp32_mostly_sleeps(tmp_path):
    seen, _ = live(tmp_path, "esp32", 10_000)
    assert seen["idle"] > 6000


@pytest.mark.parametrize(
    ("machine", "wifi", "board"),
    [
        ("Generic ESP32-D2WD module with ESP32-D2WD", True, "esp32"),
        ("Generic ESP32-UNICORE module with ESP32-UNICORE", True, "esp32"),
        ("Raspberry Pi Pico2 with RP2350", False, "pico2"),
    ],
)
def test_official_builds_are_recognised(machine, wifi, board):
    assert judge(("micropython", (1, 28, 0), 11014, machine, wifi), None).board.name == board


@pytest.mark.slow
@pytest.mark.parametrize("active_low", [False, True])
def test_the_alarm_is_off_at_boot_and_holds_after_the_drone(tmp_path, active_low):
    alarm = {"pin": 21, "hold": 3, "active_low": active_low}
    seen, records = live(tmp_path, "esp32", 16_000, flight(1000), alarm=alarm)
    changes = [(level != active_low, ms) for pin, level, ms in seen["pins"] if pin == 21]
    (on,) = (ms for driven, ms in changes if driven)
    assert not changes[0][0] and records("detection", alert=1) and 1600 < on < 5000
    assert not changes[-1][0] and changes[-1][1] == pytest.approx(4900 + 5000 + 3000, abs=200)
