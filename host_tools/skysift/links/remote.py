"""One node, on a port or behind a broker, to put commands to and to hear from."""

import re
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..errors import SkysiftError
from ..settings.config import MqttSettings
from .mqtt_link import MqttLink
from .records import Record
from .serial_link import SerialLink
from .tuning import obstacle
from .versions import explained

_SENDINGS = 3  # Of a command, in one timeout.
_KEPT_SECONDS = 1  # In which a broker hands over what it keeps.
_MOST_RECORDS = 500


class Refusal(SkysiftError):
    """The node has said no. The message is its reason."""


class Silence(SkysiftError):
    """The node has not answered."""


@dataclass(frozen=True)
class Address:
    """A broker and a node's name, or else a port."""

    broker: MqttSettings | None = None
    name: str = ""
    port: str = "auto"
    baud: int = 115200

    def __post_init__(self) -> None:
        if self.broker and not re.fullmatch(r"[\w-]{1,32}", self.name, re.ASCII):
            raise SkysiftError(f"{self.name!r} is no node's name. skysift nodes lists them.")

    @property
    def is_over_a_network(self) -> bool:
        """Whether it is a port on another computer, such as socket://HOST:PORT."""
        host = re.match(r"\w+://([^/]*?)(:\d+)?([/?]|$)", self.port)
        return bool(host and not re.fullmatch(r"127(\.\d+){3}|localhost|\[::1]", host[1]))


class Remote:
    """`send` takes a command. `excuse` says why the node may be silent, if that is known."""

    def __init__(
        self, address: Address, timeout: float, stop: threading.Event | None = None
    ) -> None:
        self.address, self.title = address, address.name or address.port
        self.timeout, self._stop = timeout, stop or threading.Event()
        self.boot: int | None = None
        self.send: Callable[[dict[str, Any]], None]
        self.excuse: Callable[[], str | None] = lambda: None
        self.is_online: Callable[[], bool] = bool  # By its broker's word.
        self.kept: Callable[[], Record] = dict  # What its broker keeps of it.
        self._records: deque[Record] = deque(maxlen=_MOST_RECORDS)
        self._results: dict[object, Record] = {}

    def take(self, record: Record) -> None:
        """Called on a link's thread. A detection may be an alert from an earlier boot."""
        if record["type"] == "result" and isinstance(record.get("id"), str | None):
            self._results[record.get("id")] = record
        elif record["type"] != "detection":
            self._records.append(record)
        if record["type"] != "detection":
            self.boot = record["boot"]

    def hear(self, wanted: Callable[[Record], bool], seconds: float) -> Record | None:
        """The next record that is wanted. Those before it are dropped."""
        for _ in self.moments(seconds):
            while self._records:
                if wanted(record := self._records.popleft()):
                    return record
        return None

    def pause(self, seconds: float) -> None:
        for _ in self.moments(seconds):
            pass

    def ask(
        self, command: dict[str, Any], patience: float = 0, only_in: int | None = None
    ) -> Record:
        """Send a command until the node obeys it, for the timeout and then `patience` more.

        `only_in` is a boot, for a command that must not reach the node once it has restarted.
        """
        ticket = secrets.token_hex(4)
        deadline = time.monotonic() + self.timeout + patience
        self._results.clear()
        while time.monotonic() < deadline and only_in in (None, self.boot):
            boot = self.boot
            self.send(command | {"id": ticket})
            for _ in self.moments(self.timeout / _SENDINGS):
                has_restarted = self.boot != boot
                if result := self._results.get(ticket):
                    if not result.get("ok"):
                        raise Refusal(str(explained(command, result).get("error")))
                    return result
                if has_restarted:
                    self._results.clear()  # Any refusal was for the wrong boot.
                    break
        # A refusal without our id may answer someone else, so it stands only if no better comes.
        refusal = self._results.get(None, {}).get("error")
        raise Silence(str(refusal or self.excuse() or f"no answer in {self.timeout:g} s"))

    def moments(self, seconds: float) -> Iterator[None]:
        """A turn of a loop every 10 ms, for so long."""
        deadline = time.monotonic() + seconds
        yield
        while time.monotonic() < deadline:
            if self._stop.wait(0.01):
                raise SkysiftError("interrupted")
            yield


@contextmanager
def reach(
    address: Address, timeout: float, stop: threading.Event | None = None, waits: bool = False
) -> Iterator[Remote]:
    """If it `waits`, the broker may be away at first."""
    remote, broker, name = Remote(address, timeout, stop), address.broker, address.name
    if broker is None:
        with SerialLink(address.port, remote.take, address.baud, quiet=True) as port:
            remote.send, remote.excuse = port.send, lambda: port.fault
            yield remote
        return
    if not broker.key:
        raise SkysiftError("commands over MQTT need the node's key. Set mqtt.key or SKYSIFT_KEY")
    with MqttLink(broker, remote.take, waits=waits, only=name) as link:

        def send(command: dict[str, Any]) -> None:
            """If the boot is wrong, the node's refusal gives the right one."""
            known = link.presence.get(name, {}).get("boot", 0)
            link.send(name, command, known if remote.boot is None else remote.boot)

        for _ in remote.moments(_KEPT_SECONDS):
            has_both = name in link.infos and "online" in link.presence[name]  # In either order.
            if has_both or link.failure:
                break
        remote.send, remote.kept = send, lambda: link.infos.get(name, {})
        remote.is_online = lambda: bool(link.presence.get(name, {}).get("online"))
        remote.excuse = lambda: link.fault or obstacle(link.presence.get(name, {}))
        yield remote
