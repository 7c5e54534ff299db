"""make bench-levels: what a node with default settings tells of intruders, birds and real sites.

Every warning comes from the firmware's track table. Each source of flights is judged by the model
that was fitted without it, and rates are averaged over sources. Half of the pieces of a row go
through the Kalman tracker and half through the rotating radar, unless it names its radar.
"""

import sys
from pathlib import Path

import numpy as np

from skysift import load_model
from skysift.classification import engine
from skysift.classification.told import warnings, warnings_by_scene
from skysift.cli.common import print_table
from skysift.files.tracks import read_file
from skysift.learning import cuts
from skysift.settings.config import load_config
from skysift.simulation import scenes
from skysift.simulation.radars import load_radar
from skysift.tracks import HEIGHT, SPEED, TIME, path_of, with_measures
from tests.benchmarks.left_out import BIRD, MULTIROTOR, WING, kinds, models, names, sources
from tests.rigs import crowds, real
from tests.rigs.shared import shared

rng = np.random.default_rng(1)
RADARS = KALMAN, ROTATING = load_radar("doppler"), load_radar("rotating")
WHOLE = load_model(Path(sys.argv[1]) / "radar.json")  # It has seen every source.
COUNT = 400
TWO_MINUTES = np.arange(0, 120, 0.25)
BIRDS_HEIGHT = 50  # The birds' logs have none. With one, the rules can be wrong about them too.


def told(model, tracks, node=None):
    """Each track alone."""
    return [one for (one,) in warnings_by_scene(model, ([t] for t in tracks if len(t)), node)]


def shares(*by_source):
    """The percentages that alert, and that are at least suspected."""
    found = [
        [np.mean([t.alerted for t in own]), np.mean([t.suspected for t in own])]
        for own in by_source
        if own
    ]
    return [f"{share:.1f}%" for share in 100 * np.mean(found, axis=0)]


def counts(found):
    levels = sum(t.alerted for t in found), sum(t.suspected for t in found)
    return [f"{count} of {len(found)} ({count / len(found):.0%})" for count in levels]


def seen(flights):
    return [RADARS[i % 2].watch(flight, rng) for i, flight in enumerate(flights)]


def cut(flights, seconds, count=COUNT, min_speed=2):
    return [f for _, f, _ in cuts.stretches(list(flights), seconds, count, rng, min_speed)]


def of_kind(kind):
    """Each source's flights, and the model that has not seen them."""
    every = zip(sources, models, kinds, strict=True)
    return [(list(source.tracks.values()), model) for source, model, k in every if k == kind]


def without(name):
    return models[names.index(name)]


def real_rows():
    drones, scene = list(real.every_drone().values()), real.scene()
    yield "Real drone tracks of 20 s or more", *counts(told(WHOLE, drones))
    yield "  fitted without their own logs", *counts(told(without("drone_dji_trial"), drones))
    yield "  without their heights", *counts(told(WHOLE, [t[:, :HEIGHT] for t in drones]))
    sized = load_config(None, alerts={"min_rcs": 0.002})
    for title, node in (
        ("The real scene without a drone", None),
        ("  with min_rcs = 0.002", sized),
    ):
        found = warnings(WHOLE, scene, node)
        yield title, *counts(found)
        seconds = np.arange(min(t[0, TIME] for t in scene), max(t[-1, TIME] for t in scene))
        lit = np.zeros(len(seconds), bool)
        for track, each in zip(scene, found, strict=True):
            if each.suspected:  # The page stays amber for 10 s after a track's time-out of 5 s.
                lit |= (seconds >= track[0, TIME] + each.suspected_at) & (
                    seconds < track[-1, TIME] + 15
                )
        yield "    the time that the page is amber or red", "", f"{lit.mean():.0%}"


def hand_flown_rows():
    flights = read_file(shared("flights/drone_dji_hand.csv"), measures=True).values()
    minutes = [f for f in cut(flights, 60, 5000, None) if np.median(f[:, HEIGHT]) > 10]
    model = without("drone_dji_hand")
    yield "Hand-flown minutes above 10 m", *shares(told(model, seen(minutes[: 2 * COUNT])))
    hovers = [f for f in minutes if np.abs(path_of(f)).max() < 10 < f[:, HEIGHT].min()]
    yield "A minute's measured hover", *shares(told(model, seen((hovers * COUNT)[:COUNT])))


def made_up_rows():
    for title, name in (("a drop run", "drop"), ("orbiting", "orbit"), ("creeping", "creep")):
        flights = (scenes.SCENES[name](TWO_MINUTES, rng) for _ in range(COUNT))
        yield f"Two minutes of {title}", *shares(told(WHOLE, seen(flights)))
    for radar, words in ((KALMAN, "Kalman"), (ROTATING, "rotating")):
        weaves = [radar.watch(scenes.SCENES["weave"](TWO_MINUTES, rng), rng) for _ in range(COUNT)]
        yield f"Two minutes of weaving, {words}", *shares(told(WHOLE, weaves))
        birds = [any(m < 0 for _, m in o.decisions) for o in engine.outcomes(WHOLE, weaves)]
        yield "  ever decided to be a bird", f"{np.mean(birds):.1%}", ""
    for title, highest in (("under 6 m", 6), ("of 15 to 45 m, not listed", 45)):
        echoes = (scenes.fixed_echo(np.arange(0, 600, 0.25), rng, highest) for _ in range(COUNT))
        yield f"Ten minutes of a fixed echo {title}", *shares(told(WHOLE, seen(echoes)))


def is_cruise(flight):
    """For three quarters of its time it is within a quarter of its usual speed."""
    return np.mean(np.abs(flight[:, SPEED] / np.median(flight[:, SPEED]) - 1) < 0.25) > 0.75


def broken_rows():
    for seconds in (120, 60):
        once, twice = [], []
        for flights, model in of_kind(MULTIROTOR):
            cruises = list(filter(is_cruise, cut(flights, seconds, 1000)))[:200]
            tracks = [track for track in seen(cruises) if len(track)]
            whole = [t for t, each in zip(tracks, told(model, tracks), strict=True) if each.alerted]
            found = warnings_by_scene(model, map(scenes.renumbered, whole))
            alerts = np.array([sum(len(piece.alerts) for piece in pieces) for pieces in found])
            if len(alerts) >= 20:
                once.append(np.mean(alerts == 1))
                twice.append(np.mean(alerts > 1))
        yield (
            f"Cruises of {seconds} s that alert whole, renumbered: once",
            f"{np.mean(once):.1%}",
            "",
        )
        yield "  more than once", f"{np.mean(twice):.1%}", ""


def crowd_rows():
    for title, make in (
        ("A drone and a bird that cross", crowds.crossing),
        ("  if the drone is not seen again", lambda radar, rng: crowds.crossing(radar, rng, False)),
        ("A drone within a flock", crowds.flock),
    ):
        made = [make(RADARS[i % 2], rng) for i in range(COUNT)]
        first, wrong, right = 0, [], []
        played = warnings_by_scene(WHOLE, (drone + birds for drone, birds in made))
        for (drone, _), found in zip(made, played, strict=True):
            if found[0].alerted:
                wrong.append(any(bird.continues == first for bird in found[len(drone) :]))
                right.append(len(drone) > 1 and found[1].continues == first)
            first += len(found)
        yield f"{title}: the alert passes to a bird", f"{np.mean(wrong):.1%}", ""
        if any(right):
            yield "  it passes to the drone's new track", f"{np.mean(right):.1%}", ""


def flown_rows():
    radar = real.radar()

    def pieces(kind, radar, seconds, count, height=np.nan):
        for flights, model in of_kind(kind):
            aloft = [with_measures(flight, height) for flight in flights]
            yield told(model, [p for _, p in cuts.pieces(aloft, seconds, count, rng, 2, radar)])

    for title, kind in (("multirotors", MULTIROTOR), ("fixed wings", WING)):
        yield f"One-minute {title}, real errors", *shares(*pieces(kind, radar, 60, 1000))
    for title, each, seconds in (("real errors", radar, 60), ("Kalman", KALMAN, 120)):
        found = pieces(BIRD, each, seconds, 360_000 // seconds, BIRDS_HEIGHT)
        hourly = np.array(
            [np.mean([(t.alerted, t.suspected) for t in own], axis=0) for own in found]
        )
        hourly *= 3600 / seconds
        yield f"False ones a bird-hour, {title}", *(f"{rate:.2f}" for rate in hourly.mean(axis=0))
        yield "  the worst source", *(f"{rate:.2f}" for rate in hourly.max(axis=0))


def landing_rows():
    def landings(perch):
        for flights, model in of_kind(BIRD):
            tracks = seen(scenes.come_down(f, 60, perch, rng) for f in cut(flights, 30))
            yield told(model, tracks)

    for title, perch in (("", 1.5), (", without a height", np.nan), (" on a perch 20 m up", 20)):
        yield f"Birds that land{title}", *shares(*landings(perch))


def take_off_rows():
    def take_offs(sitting):
        for flights, _ in of_kind(BIRD):
            yield told(WHOLE, seen(scenes.go_up(f, sitting, rng) for f in cut(flights, 45)))

    for sitting in (10, 60):
        title = f"Birds that sit for {sitting} s and take off, none left out"
        yield title, *shares(*take_offs(sitting))


rows = real_rows, hand_flown_rows, made_up_rows, broken_rows, crowd_rows, flown_rows
rows += landing_rows, take_off_rows
print_table(("", "alert", "at least suspected"), [row for some in rows for row in some()])
