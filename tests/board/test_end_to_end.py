"""Measured flights, through a simulated radar, as TTM into an emulated RP2040: make end-to-end."""

import numpy as np
import pytest

from skysift import classify_file
from skysift.learning import cuts, flights
from skysift.simulation import sky
from skysift.simulation.radars import load_radar
from skysift.tracks import TIME
from tests.rigs import shared
from tests.rigs.network import until
from tests.rigs.probes import emulator
from tests.rigs.programs import running
from tests.rigs.records import repeating

pytestmark = pytest.mark.rp2040
PATIENCE = "--timeout", 400  # A busy emulator runs some forty times slower than the chip.


def test_a_newcomers_four_commands_and_200_measured_pieces(cli, tmp_path):
    rng, pieces = np.random.default_rng(0), []
    for source in flights.load(shared.all_flights(), None, 1):
        count = 15 if source.label else 25
        found = cuts.pieces(list(source.tracks.values()), 30, count, rng, 2, load_radar("doppler"))
        pieces += [(source.label, piece) for _, piece in found]
    labels, sentences = [label for label, _ in pieces[:200]], []
    for number, (_, piece) in enumerate(pieces[:200]):
        piece[:, TIME] -= piece[0, TIME]
        rows = piece.tolist()
        sentences.append(b"".join(sky.ttm_sentence(number, row) for row in rows))
        sentences[-1] += sky.ttm_sentence(number, rows[-1], "L")
    (tmp_path / "capture").write_bytes(b"".join(sentences))
    expected = {
        r["track"]: (r["label"], pytest.approx(r["margin"], abs=1e-4))
        for r in classify_file("capture")
    }

    cli("init", "--board", "pico", "--sensor", "ttm", "--baud", 115200)
    with emulator() as board:
        radar = board.wires[1]
        assert "is running" in cli("flash", "node.toml", "--port", board.url, *PATIENCE).out
        radar.send(b"\r\n")
        line = sky.ttm_sentence(999, [0, 12, 90, 500, 40])
        with repeating(lambda: radar.pending or radar.send(line), 0.3):
            assert "All well" in cli("doctor", "--port", board.url, "--seconds", 1, *PATIENCE).out
        with running("monitor", "--port", board.url, "--json") as monitor:
            until(lambda: monitor.records(type="health", tracks=0), 600)
            for number, data in enumerate(sentences):
                radar.send(data)
                until(lambda n=number: monitor.records(track=str(n), final=True), 600)
    found = {r["track"]: (r["label"], r["margin"]) for r in monitor.records(reason="lost")}
    alerted = [labels[int(record["track"])] for record in monitor.alerts()]
    right = np.mean([(found[str(n)][0] == "drone") == label for n, label in enumerate(labels)])
    print(f"{len(found)} pieces, {sum(labels)} of drones; {right:.0%} labelled rightly")
    print(f"{sum(alerted)} alerts for drones, {len(alerted) - sum(alerted)} for birds")
    assert len(found) == 200 and found == expected
    assert sum(alerted) >= 10 > 5 * (len(alerted) - sum(alerted))
