"""Firmware that is too old. tests/releases tries the same against each release's own."""

import pytest

from skynode import VERSION
from skysift.dashboard.state import Watch
from skysift.watching.fleet import Fleet
from tests.rigs.records import health


@pytest.mark.parametrize(
    ("version", "old"),
    [("0.1.0", True), (VERSION, False), ("0.10.0", False), ("<b>", False), (None, False)],
)
def test_old_firmware_is_named_once_and_on_the_page_but_is_not_blind(caplog, version, old):
    fleet = Fleet()
    for seq in (1, 2):
        fleet.add(health(seq=seq, version=version))
    page = Watch(fleet).snapshot()
    assert caplog.text.count("skysift flash") == str(page["notes"]).count("skysift flash") == old
    assert page["sky"] == "clear"
