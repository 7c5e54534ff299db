"""The watch keeps its rules under any mix of faults, and the simulation notices if it does not."""

import logging

import pytest
from hypothesis import Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from skysift.clock import Clock, WallClock
from skysift.watching.keeping import Keeper
from tests.rigs.site_model import Site


def simulate(examples, **more):
    logging.disable(logging.WARNING)
    try:
        run_state_machine_as_test(
            Site, settings=settings(max_examples=examples, stateful_step_count=25, **more)
        )
    finally:
        logging.disable(logging.NOTSET)


@pytest.mark.parametrize(
    "examples",
    [12, pytest.param(100, marks=pytest.mark.slow), pytest.param(1500, marks=pytest.mark.soak)],
)
def test_the_rules_hold(examples):
    simulate(examples)


def durations_are_on_the_wall_clock(monkeypatch):
    monkeypatch.setattr(Clock, "now", WallClock.now)


def an_alert_is_known_by_boot_and_seq_alone(monkeypatch):
    def by_seq(record):
        return (
            -1
            - (1 << 40) * len(record["node"].strip("r"))
            - (record["boot"] << 20)
            - record["alert"]
        )

    for module in ("watching.alerts", "watching.keeping", "outputs.spool", "dashboard.history"):
        monkeypatch.setattr(f"skysift.{module}.fingerprint", by_seq)


def a_restart_forgets_all(monkeypatch):
    monkeypatch.setattr(Keeper, "_load", lambda keeper: None)


def a_link_that_returns_proves_its_nodes_well(monkeypatch):
    monkeypatch.setattr("skysift.watching.views.NodeView.doubt", lambda node, now: None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("put_back", "found"),
    [
        (durations_are_on_the_wall_clock, "more than labels|Clear, although"),
        (an_alert_is_known_by_boot_and_seq_alone, "lacks an alert"),
        (a_restart_forgets_all, "restart|came back|lacks"),
        (a_link_that_returns_proves_its_nodes_well, "no fresh proof"),
    ],
)
def test_it_finds_each_fault_of_0_3_that_is_put_back(monkeypatch, put_back, found):
    put_back(monkeypatch)
    with pytest.raises(AssertionError, match=found):
        simulate(200, phases=[Phase.generate], report_multiple_bugs=False)
