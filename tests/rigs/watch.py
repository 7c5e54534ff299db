"""A whole watch on a made-up clock and a disk that fails to order, with no thread or socket."""

import json
import sqlite3
import time
from contextlib import suppress
from types import SimpleNamespace
from unittest.mock import patch

from skysift.clock import Clock
from skysift.dashboard.history import History
from skysift.dashboard.scribe import Scribe
from skysift.outputs.courier import Courier, Refused
from skysift.outputs.destinations import Destinations
from skysift.watching.events import LinkState
from skysift.watching.fleet import Fleet

from .records import detection, health

LINK = "broker b"


class Time:
    """True seconds, and a wall clock that is `error` ahead of them."""

    def __init__(self):
        self.true, self.error = float(int(time.time())), 0.0

    def wall(self):
        return self.true + self.error


class Disk:
    """While it has a `fault`, every write to an SQLite file fails with that code."""

    def __init__(self):
        self.fault, connect, disk = None, sqlite3.connect, self

        class Connection(sqlite3.Connection):
            def execute(self, sql, *values):
                if disk.fault and sql.startswith(("INSERT", "REPLACE", "UPDATE", "DELETE")):
                    error = sqlite3.OperationalError("the disk refuses")
                    error.sqlite_errorcode = disk.fault
                    raise error
                return super().execute(sql.replace("FULL", "OFF").replace("NORMAL", "OFF"), *values)

        def connecting(path, *args, **keys):
            db = connect(
                path, *args, **keys, **{} if path == ":memory:" else {"factory": Connection}
            )
            with suppress(sqlite3.Error):  # It is only for speed.
                db.execute("PRAGMA synchronous = OFF")
            return db

        self.patch = patch("sqlite3.connect", connecting)


class Service:
    """A phone's or a webhook's. It takes all unless it is given a `refusal`."""

    name = "service"

    def __init__(self):
        self.taken, self.refusal = [], None

    def targets(self):
        return [self]

    def send(self, message):
        if self.refusal:
            raise Refused(*self.refusal)
        self.taken.append(message)

    def open(self, request, timeout):
        self.send(json.loads(request.data))
        return SimpleNamespace(close=lambda: None)


class _Unthreaded(Destinations):
    def enter_context(self, courier: Courier):
        courier.due = 0
        self.callback(courier.spool.close)


class Watcher:
    """`dashboard --webhook --notify`, from its links inwards. Use it in a `with`."""

    def __init__(self, folder, suspects=True):
        self.regular = []
        self._suspects, self.overhear = suspects, lambda record: None
        self.folder, self.time, self.disk = folder, Time(), Disk()
        self.phone, self.hook, self.fleet = Service(), Service(), None
        self._patches = [
            self.disk.patch,
            patch("time.time", self.time.wall),
            patch("skysift.clock.elapsed", lambda: self.time.true),
            patch("urllib.request.build_opener", lambda *_: self.hook),
            patch("skysift.outputs.courier.in_time", lambda attempt, seconds: attempt()),
        ]

    def __enter__(self):
        for each in self._patches:
            each.start()
        self.start()
        return self

    def __exit__(self, *_):
        try:
            if self.fleet:
                self.stop()
        finally:
            for each in self._patches:
                each.stop()

    def start(self):
        self.history = History(self.folder / "history.sqlite", ours=True)
        self.fleet = Fleet(Clock(), self.folder / "watch.sqlite", self.regular).__enter__()
        self.outputs = _Unthreaded(self.fleet, self.folder / "outbox")
        self.fleet.troubles.append(self.outputs.notes)
        self.outputs.start_webhook("http://127.0.0.1:9/", "json")
        self.outputs.start_phones("json://127.0.0.1:9/", "phone", self.phone, self._suspects)
        self.scribe = Scribe(self.fleet, self.history)

    def stop(self, rudely=False):
        """After a kill nothing more reaches the disk."""
        fault = self.disk.fault
        self.disk.fault = sqlite3.SQLITE_IOERR if rudely else fault
        self.scribe.close()
        for desk in self.outputs.desks:
            desk.stop()
        self.outputs.close()
        self.fleet.__exit__(None)
        self.disk.fault, self.fleet = fault, None

    def restart(self, rudely=False, seconds=0):
        self.stop(rudely)
        self.time.true += seconds
        self.start()

    def link(self, is_up):
        self.fleet.happen(LinkState(LINK, None if is_up else f"{LINK} is down"))

    def hear(self, record):
        if self.fleet.add(record := dict(record), LINK):
            self._pass_on(record)

    def recall(self, record, old):
        if self.fleet.recall(record := dict(record), None, old):
            self._pass_on(record)

    def _pass_on(self, record):
        for desk in self.outputs.desks:
            desk.record(record, self.time.wall())
        self.scribe.take(record)
        self.overhear(record)

    def turn(self):
        """All that the watcher's loop and its couriers do in a second."""
        self.fleet.keep()
        self.outputs.look()
        self.scribe.tidy()
        for courier in self.outputs.couriers:
            while self.time.true >= courier.due and (pause := courier.step()) is not None:
                courier.due = self.time.true + pause

    def page(self):
        self.scribe.refresh()
        return json.loads(self.scribe.shared.state)

    def forget(self, name):
        self.scribe.shared.forgotten.append(name)
        self.scribe.refresh()

    @property
    def titles(self):
        return [message.title for message in self.phone.taken]


class Node:
    """What the firmware sends, in outline: health every 5 s, and a drone's alert and updates."""

    def __init__(self, name, clock, boot=1, run=None, **site):
        self.name, self._clock, self._site = name, clock, site
        self.raised, self.sees, self.flights = [], True, 0
        self.power_on(boot, run)

    def power_on(self, boot, run=None):
        self.boot, self.run, self.started, self.is_on = boot, run, self._clock.true, True
        self.seq = self.alerts = 0
        self.drones = {}  # By track, when it alerted.
        self.birds = 0  # Other tracks that its health counts.

    def record(self, make, **keys):
        self.seq += 1
        run = {"run": self.run} if self.run else {}
        return make(self.seq - 1, node=self.name, boot=self.boot, **run | keys)

    def health(self):
        state = {"uptime": int(self._clock.true - self.started), "health_ms": 5000}
        state |= {"sensor_state": "ok" if self.sees else "no_bytes"} | self._site
        count = len(self.drones)
        return self.record(
            health,
            tracks=count + self.birds,
            drones=count,
            counters={"alerts": self.alerts},
            **state,
        )

    def drone(self, track, **keys):
        n = 20 + int(self._clock.true - self.drones[track])
        keys = {"alert": 0, "range": 240, "bearing": 40, "course": 225, "speed": 12} | keys
        return self.record(detection, track=track, n=n, raised=True, suspect=True, **keys)

    def alert(self, **keys):
        self.alerts, self.flights = self.alerts + 1, self.flights + 1
        self.drones[track := f"t{self.flights}"] = self._clock.true
        self.raised.append(record := self.drone(track, alert=self.alerts, **keys))
        return record

    def end(self):
        """The last records of all its drones."""
        finals = [self.drone(track, final=True) for track in self.drones]
        self.drones = {}
        return finals

    def second(self):
        if not self.is_on or (self._clock.true - self.started) % 5:
            return []
        updates = [self.drone(track) for track in self.drones] if self.sees else self.end()
        return [*updates, self.health()]
