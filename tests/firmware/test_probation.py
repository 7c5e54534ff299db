"""What fails a probation without any error in the node's own code."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from skynode.upkeep.probation import Probation
from tests.rigs.virtual import VirtualBoard


@pytest.mark.parametrize(("starved", "reasons"), [(False, []), (True, ["it ran out of memory"])])
def test_settings_that_use_up_an_esp32s_system_heap_are_not_kept(
    tmp_path, monkeypatch, starved, reasons
):
    node, blamed = VirtualBoard(tmp_path).start().node, []
    monkeypatch.setattr(Probation, "_drive", lambda _: SimpleNamespace(blame=blamed.append))
    node.board.cramped = True
    node.board.short_of_memory = Mock(side_effect=MemoryError if starved else None)
    Probation(node, must_see=False).poll()
    assert blamed == reasons and node.running != starved
