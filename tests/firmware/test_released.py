"""What programs written against a release do with a node."""

import pytest

from skynode.reporting.outbox import Outbox
from skynode.reporting.records import ALERT, DECISION
from skysift.desktop import runtimes
from tests.rigs.virtual import VirtualBoard

STEADY = [15 + i * i % 7 / 20 for i in range(40)]
WILD = [15 + i % 8 for i in range(40)]
DESTINATIONS = """
from skynode.reporting.outbox import Outbox
from skynode.reporting.records import ALERT, DECISION, Recorder
class Siren:
    def put(self, kind, line, rank):
        print(rank == DECISION, rank == ALERT, rank != DECISION, rank >= DECISION)
outbox = Outbox(1)
recorder = Recorder("n", 1, [Siren(), outbox])
for alert in (None, 1, None):
    verdict = 9, b'"x"', 0.001, True, 1.0, None
    recorder.detection(b"a", b"decided", 10.0, verdict, b'"m"', -1, -36001, -1, alert)
print([entry[0] for entry in outbox.entries])
"""


def test_an_alert_is_a_decision_to_an_old_destination_and_an_alert_to_a_newer(tmp_path):
    class Siren(list):
        def put(self, kind, line, rank):
            self.append(rank)

    board = VirtualBoard(tmp_path).start()
    board.node.recorder.destinations += (siren := Siren()), (outbox := Outbox(9))
    board.fly("bird", WILD)
    board.fly("drone", STEADY)
    assert [(rank == DECISION, rank == ALERT) for rank in siren] == [(True, False), (True, True)]
    assert [entry[0] for entry in outbox.entries] == [DECISION, ALERT]


def test_so_it_is_on_micropython(runtime, tmp_path):
    (script := tmp_path / "script.py").write_text(DESTINATIONS)
    plain, alert = "True False False True", "True True False True"
    assert runtimes.run(runtime, script, tmp_path) == [plain, alert, plain, f"[{ALERT}]"]


def test_a_node_still_answers_to_the_names_of_what_its_parts_hold(tmp_path):
    board = VirtualBoard(tmp_path).start()
    node = board.node
    node.radar.incoming += b"a,0,15\n" * 100
    assert node.read() and len(node.chunk) == 256
    node.health.drain()
    assert node.health.counters["samples"] == 256 // 7
    node.fault, node.health_ms = "told by a program", 700
    health = board.health()
    assert (health["fault"], health["health_ms"]) == ("told by a program", 700)
    assert node.longest_ms == pytest.approx(0, abs=60)
