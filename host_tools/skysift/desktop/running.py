"""Run the firmware on this computer, as a deployment."""

import json
import secrets
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from skynode import startup
from skynode.node import Node
from skynode.upkeep import BUILD_ID, SETTINGS, aftermath, switch

from ..errors import SkysiftError, log
from ..files.captures.decoders import FRAMED, decoder_class
from ..installing.sources import build_id
from ..links.records import Record
from ..radars.sources import Source, open_source
from ..settings.config import NodeConfig, compact
from ..settings.places import state_folder
from .computer import Computer, Files, lasting_id
from .pacing import Pacer
from .sent import TUNED, Sent
from .state import prepare, write_public
from .vectorised import speed_up

TRACKS = 2000
_BURST = 4000  # Alerts that may wait for a broker or a port.
_DRAIN_SECONDS, _HURRY_SECONDS = 10, 0.03


class _Mirror:
    def __init__(self) -> None:
        self.lines: list[bytes] = []

    def put(self, kind: str, line: bytes, rank: int) -> None:
        self.lines.append(line)

    def records(self) -> list[Record]:
        lines, self.lines = self.lines, []
        return [json.loads(line) for line in lines]


def _own_files(config: NodeConfig) -> dict[str, bytes]:
    unused = {
        "alarm.pin": config.alarm and config.alarm.pin is not None,
        "uart_baud": config.uart_baud,
        "sensor.setup": config.sensor.setup,
    }
    for key in filter(unused.__getitem__, unused):
        log.warning("%s needs a board, and does nothing here", key)
    return config.files() | {BUILD_ID: compact(build_id())}


def _adapted(files: dict[str, bytes], listen: int | None) -> dict[str, bytes]:
    """The same settings as a board gets, less what only a board has."""
    settings = json.loads(files["config.json"])
    settings |= {"uart_baud": None, "usb": listen is not None, "alert_room": _BURST}
    settings.setdefault("tracks", TRACKS)
    settings["sensor"]["setup"] = []
    settings.get("alarm", {})["pin"] = None
    if mqtt := settings["mqtt"]:
        mqtt |= {"time_server": None, "outbox": max(mqtt["outbox"], 2 * settings["tracks"])}
        mqtt["waiting"] = _BURST
    return files | {"config.json": compact(settings)}


@contextmanager
def _stopping(wish: Callable[[], None]) -> Iterator[None]:
    names = [name for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    before = {n: signal.signal(getattr(signal, n), lambda *_: wish()) for n in names}
    try:
        yield
    finally:
        for name, handler in before.items():
            signal.signal(getattr(signal, name), handler)


def _stamp(run: bytes) -> bytes:
    """`run` tells this start from any other, because a state folder can be put back or copied."""
    utc = datetime.now(UTC).isoformat(timespec="milliseconds")[:-6].encode()
    return b',"utc":"%sZ","run":"%s"' % (utc, run)


def usual_folder(config: NodeConfig, radar: str) -> Path:
    """Where a node keeps its state, unless it is told."""
    return state_folder("node", config.name or radar, radar)


def run_node(
    config: NodeConfig,
    radar: str,
    state: Path | None = None,
    listen: int | None = None,
    frame_period: float | None = None,
    sampling: bool = False,
    seconds: float | None = None,
    file: Path | None = None,
) -> Iterator[Record | None]:
    """Its records, with a None now and then, until a signal, `seconds`, or a recording's end.

    A node is the same one under another name if it has the same `state`, or `file` and radar.
    """
    files = _own_files(config)
    decoder_class(config.sensor.name)(lambda *sample: None, {})  # A missing extra is named now.
    stop: list[bool] = []
    deadline = time.monotonic() + (seconds or 1e12)
    with ExitStack() as stack:
        source = open_source(radar, config.sensor.name)
        stack.callback(source.close)
        identity = config.name or radar
        if state is None and source.recorded and not config.mqtt:
            state = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="skysift")))
        folder = state or usual_folder(config, radar)
        prepare(folder, config, files)
        try:
            board: Any = Computer(source, folder, identity, listen)
        except OSError as error:
            raise SkysiftError(f"--listen {listen}: {error.strerror}. Give another.") from None
        board.drive = Sent(folder, files, config.key)
        home = state or (file and state_folder("chip", str(file.resolve()), radar))
        if home and config.mqtt:
            board.chip_id = stack.enter_context(lasting_id(home, board.chip_id))
        stack.enter_context(_stopping(lambda: stop.append(True)))
        while not stop:
            node, mirror = _start(board, folder, listen), _Mirror()
            if node.probation and not node.feed:
                node.probation.poll()  # It notes why, and the next start goes back.
                continue
            _fit_out(node, source, mirror, frame_period)
            sampled, detector = 0.0, None
            while node.running and not stop:
                if sampling and time.monotonic() > sampled + 10:
                    sampled = time.monotonic()
                    node.commands().run(b'{"cmd":"samples"}')
                if node.table and node.table.follower.detector is not detector:
                    speed_up(detector := node.table.follower.detector)
                node.step()
                _hurry_alerts(node)
                yield from mirror.records()
                yield None
                if (source.ended and not source.any()) or time.monotonic() > deadline:
                    stop.append(True)
            _finish(node, source)
            yield from mirror.records()


def _start(board: Any, folder: Path, listen: int | None) -> Node:
    """As a board's main.py does, this first puts a change in place, or takes one back."""
    switch.boot(board.drive)
    files = _adapted(board.drive.files, listen)
    if files.pop(TUNED, None) is None:
        files[TUNED] = b"null"  # The change replaces it, but may yet be taken back.
    write_public(folder, {name: files[name] for name in ("ca.der", SETTINGS) if name in files})
    node, _ = startup.start(board, Files(folder, files))
    aftermath.review(node)
    return node


def _hurry_alerts(node: Node) -> None:
    """Alerts go to a broker one at a time. In a burst, a nap after each would hold the last up."""
    deadline = time.monotonic() + _HURRY_SECONDS
    while node.network and node.network.mqtt.state == "connected" and time.monotonic() < deadline:
        if node.network.mqtt.alerts.announced == node.network.mqtt.alerts.count:
            return
        if not node.network.poll(node.board.ticks_ms()):
            time.sleep(0.0005)


def _fit_out(node: Node, source: Source, mirror: _Mirror, frame_period: float | None) -> None:
    feed = node.feed
    if feed is None:
        raise SkysiftError(f"the node cannot start: {node.health.fault}.")
    node.recorder.destinations.append(mirror)
    node.recorder.utc = partial(_stamp, secrets.token_hex(4).encode())
    feed.make_room(
        1 << 16 if source.datagrams else 1 << 12, 1 << 30 if source.recorded else 1 << 20
    )
    if source.recorded or source.datagrams:
        feed.sensor.finish()  # Its first line is whole, unlike one on a line that was live before.
        feed.sensor.garbage = 0
    pacer, sensor = None, feed.sensor
    if source.recorded:
        period = round(1000 * frame_period) if frame_period else feed.table.follower.period
        rushed = source.whole or bool(frame_period)
        pacer = Pacer(feed, max(1, period), rushed, guessed=not frame_period)

    def decode(data: Any, size: int) -> None:
        for piece in source.last_read:
            if pacer and piece.seconds is not None and not frame_period:
                pacer.arrive(piece.seconds)
            if pacer:
                pacer.senders.flow = piece.flow
            sensor.feed(piece.data, len(piece.data))
            if piece.whole and sensor.name in FRAMED:
                sensor.finish()

    feed.decode = decode
    node.health.parts.append(source)


def _finish(node: Node, source: Source) -> None:
    """End every track, and give the broker time to take the last records."""
    assert node.sensor and node.table
    if source.ended:
        node.sensor.finish()
    node.table.close_all(b"end" if source.ended else b"restart")
    node.health.ask()
    while node.health.stage:
        node.health.poll(node.now, node.uptime)
    deadline = time.monotonic() + (_DRAIN_SECONDS if source.ended else 2)
    while node.network and node.network.waiting() and time.monotonic() < deadline:
        if not node.network.poll(node.board.ticks_ms()):
            time.sleep(0.005)
    if node.network and node.network.waiting():
        log.warning("the broker has not taken the last records: %s", node.network.mqtt.state)
    node.stop()
