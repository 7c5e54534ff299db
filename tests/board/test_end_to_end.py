"""A real radar's tracks, into the UART of an emulated RP2040: make end-to-end."""

import json
import re

import numpy as np
import pytest

from skysift import classify_file
from skysift.simulation import sky
from skysift.tracks import TIME
from tests.rigs import real
from tests.rigs.network import until
from tests.rigs.probes import emulator
from tests.rigs.programs import running
from tests.rigs.records import repeating

pytestmark = pytest.mark.rp2040
PATIENCE = "--timeout", 400  # A busy emulator runs some forty times slower than the chip.
AT_ONCE = 49  # As in the trial's busiest scene.


SENSORS = {
    "text": lambda number, row: sky.text_line(number, row).encode(),  # It has heights and sizes.
    "ttm": sky.ttm_sentence,
}


def scene(tracks, sentence):
    """Each sentence and when it is due. A track keeps its own timing, and starts when it can."""
    free, sentences = [lane / AT_ONCE for lane in range(AT_ONCE)], []
    for number in sorted(range(len(tracks)), key=lambda number: -np.ptp(tracks[number][:, TIME])):
        lane, track = free.index(min(free)), tracks[number].copy()
        track[:, TIME] += free[lane] - track[0, TIME]
        free[lane] = track[-1, TIME] + 1
        sentences += [(row[TIME], sentence(number, row)) for row in track.tolist()]
    return sorted(sentences)


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_newcomers_four_commands_and_the_real_tracks(cli, tmp_path, sensor):
    drones = list(real.every_drone(0).values())
    sentences = scene(drones + real.scene(), SENSORS[sensor])
    header = b"track,t,speed,course,range,bearing,height,rcs_db\n" if sensor == "text" else b""
    (tmp_path / "capture").write_bytes(header + b"".join(data for _, data in sentences))
    records = classify_file("capture")
    expected = [
        {r["track"].partition("~")[0] for r in records if r[key]}
        for key in ("alerted", "suspected")
    ]

    cli("init", "--board", "pico", "--sensor", sensor, "--baud", 115200)
    with emulator() as board:
        radar = board.wires[1]
        assert "is running" in cli("flash", "node.toml", "--port", board.url, *PATIENCE).out
        radar.send(b"\r\n")
        line = SENSORS[sensor](999, [0, 12, 90, 500, 40])

        def report():  # By the board's clock, or a slow emulator would be flooded.
            quiet_seconds = (board.clock.nanos - radar.drained_at) / 1e9
            if not radar.pending and quiet_seconds > 0.1:
                radar.send(line)

        with repeating(report, 0.05):
            assert "All well" in cli("doctor", "--port", board.url, "--seconds", 1, *PATIENCE).out
        with running("monitor", "--port", board.url) as monitor:
            until(lambda: monitor.lines, 600)
            start, first = board.clock.nanos, len(board.output)
            for due, data in sentences:
                board.run_for(due - (board.clock.nanos - start) / 1e9)
                radar.send(data)
            board.run_for(12)
        lines = b"".join(data for _, data in board.output[first:]).split(b"\n")[1:-1]
    told = [json.loads(line) for line in lines]
    found = [{r["track"] for r in told if r.get(key)} for key in ("alert", "suspect")]
    alerts, suspects = (
        set(re.findall(rf"track (\d+),.*{word}", "".join(monitor.lines)))
        for word in ("ALERT", "SUSPECT")
    )
    healths = [record for record in told if record["type"] == "health"]
    print(f"{len(sentences)} sentences, up to {max(h['tracks'] for h in healths)} tracks open")
    for level, tracks in zip(("alerted", "suspected"), found, strict=True):
        right = sum(int(track) < len(drones) for track in tracks)
        print(f"{level}: {right} of {len(drones)} drone tracks, and {len(tracks) - right} others")
    assert found == expected == [alerts, alerts | suspects] and alerts and suspects - alerts
    by_rule = {r["track"] for r in told if "rule" in r}
    print(f"by a rule: {len(by_rule)}")
    assert bool(by_rule) == (sensor == "text") == ("hovering" in "".join(monitor.lines))
    losses = ("refused", "overruns", "serial_dropped")
    assert not any(healths[-1]["counters"][name] for name in losses)
