"""The laptop's half of `skynode.upkeep.receiver`: a change goes to a node, piece by piece."""

import base64
import secrets
from collections.abc import Callable
from hashlib import sha256
from typing import Any, TypeVar

import msgspec

from skynode.upkeep.receiver import DIGITS
from skynode.upkeep.sealed import sealed
from skynode.upkeep.switch import GONE

from ..errors import SkysiftError, log
from ..links.records import Record
from ..links.remote import Refusal, Remote, Silence
from ..settings.config import reveal
from .patience import Options, waiting_out_a_drone
from .survey import Change

T = TypeVar("T")
Files = dict[str, bytes | None]  # None is a file to remove.
_PIECE = 1536  # As base64, it fits in a command.
_MOST_FILES = 500
_MOST_RESTARTS = 4  # For a node to make room, which leaves it blind for a while each time.


class Transfer:
    def __init__(self, remote: Remote, change: Change, options: Options) -> None:
        self._remote, self._change, self._options = remote, change, options
        self._plan, self._restarts = "", 0

    def upload(self, show: Callable[[float], None]) -> None:
        """`show` is given the share of it that the node has."""
        files = self._change.settings | self._firmware_that_differs()
        plan = "".join(
            f"{GONE if data is None else sha256(data).hexdigest()} {name}\n"
            for name, data in files.items()
        ).encode()
        self._plan = sha256(plan).hexdigest()
        parts = [("the plan", plan), *((name, data or b"") for name, data in files.items())]
        sizes = [len(data) for _, data in parts]
        have = _field(self._ask({"cmd": "begin", "sizes": sizes}), "have", list[int])
        if len(have) != len(sizes):
            raise SkysiftError("its answer has a malformed 'have'")
        resumed = f", of which it has {sum(have):,} already" if any(have) else ""
        log.info("%s: sending %s bytes%s", self._change.name, f"{sum(sizes):,}", resumed)
        for number, (name, data) in enumerate(parts):
            while (at := have[number]) < len(data):
                piece = self._piece(name, data[at : at + _PIECE])
                result = self._ask({"cmd": "piece", "file": number, "at": at} | piece)
                have[number] = _field(result, "have", int)
                show(sum(have) / sum(sizes))

    def switch(self) -> int:
        """Return the boot that it ends."""
        boot = self._remote.boot or 0
        try:
            command = {"cmd": "switch", "must_see": not self._options.allow_blind}
            return int(self._ask(command, is_last=True)["boot"])
        except Silence:  # Its answer may have been lost as it restarted.
            return boot
        except Refusal as refusal:
            raise Refusal(
                f"{refusal}. Nothing has changed, and the command can be run again"
            ) from None

    def _firmware_that_differs(self) -> Files:
        wanted, present = self._change.firmware, dict[str, str]()
        while wanted and len(present) < _MOST_FILES:
            result, before = self._ask({"cmd": "files", "at": len(present)}), len(present)
            present |= _field(result, "files", dict[str, str])
            if len(present) in (before, result.get("count")):
                break
        files: Files = {name: None for name in sorted(present) if name not in wanted}
        for name, data in wanted.items():
            if present.get(name) != sha256(data).hexdigest()[:DIGITS]:
                files[name] = data
        return files

    def _piece(self, name: str, data: bytes) -> dict[str, str]:
        """Only config.json has passwords. It is sealed even with TLS, which ends at the broker."""
        broker, fields = self._remote.address.broker, {}
        if broker and name == "config.json":
            fields["nonce"] = secrets.token_hex(16)
            data = sealed(reveal(broker.key) or "", fields["nonce"], data)
        return fields | {"data": base64.b64encode(data).decode()}

    def _ask(self, command: dict[str, Any], is_last: bool = False) -> Record:
        """Until the node no longer says to wait. The last command makes it restart."""
        remote, options = self._remote, self._options
        command = command | {"plan": self._plan, "force": options.force}
        pauses = waiting_out_a_drone(remote, self._change.name, options)
        while True:
            # Sent again after the restart, it would reach a node on probation.
            only_in = remote.boot if is_last else None
            result = remote.ask(command, patience=options.outage, only_in=only_in)
            if not result.get("wait"):
                return result
            if result["wait"] == "room":
                self._await_restart(result["boot"])
            else:
                next(pauses)

    def _await_restart(self, boot: int) -> None:
        self._restarts += 1
        if self._restarts > _MOST_RESTARTS:
            raise SkysiftError("the transfer keeps breaking off. Run the command again to go on")
        log.info("%s: it stops watching, to have the memory for this", self._change.name)
        self._remote.hear(lambda record: record["boot"] != boot, self._options.outage)


def _field(result: Record, key: str, kind: type[T]) -> T:
    try:
        return msgspec.convert(result.get(key), kind)
    except msgspec.ValidationError:
        raise SkysiftError(f"its answer has a malformed {key!r}") from None
