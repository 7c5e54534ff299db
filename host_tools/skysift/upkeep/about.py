"""What a node says of itself: as its answer to `about`, and in the `info` that its broker keeps."""

import base64
import re
from contextlib import suppress
from typing import Any, Self

import msgspec

from skynode.boots import ROLLED_BACK
from skynode.upkeep import MOST_PAGES, SETTINGS

from ..errors import SkysiftError
from ..links.records import Record
from ..links.remote import Refusal, Remote
from ..settings.description import Description

FLASH_ONCE = "its firmware is too old for this. Connect it by USB and run skysift flash, once"
_FRAME = re.compile(r"line \d+, in (\S+) ")


class Fault(msgspec.Struct):
    boot: int
    error: str

    def is_rollback_since(self, boot: int) -> bool:
        return self.boot >= boot and self.error.startswith(ROLLED_BACK)

    def __str__(self) -> str:
        """A traceback of the linked firmware becomes its error and its functions, inmost first."""
        _, is_linked, last = self.error.rpartition('File "sky_')
        if not is_linked or not (found := _FRAME.search(last)):
            return self.error
        start = ROLLED_BACK if self.error.startswith(ROLLED_BACK) else ""
        functions = _FRAME.findall(self.error.removesuffix(last[found.end() :]))
        return f"{start}{last[found.end() :]}, in {' < '.join(reversed(functions))}"


class About(msgspec.Struct):
    """`info` has only the first five."""

    boot: int | None = None
    version: str | None = None
    build: str | None = None
    settings: str | None = None
    fault: Fault | None = None
    node: str = ""
    is_process: bool = False
    micropython: tuple[int, ...] = ()
    mpy: int = 0
    machine: str = ""
    wiring: dict[str, Any] | None = None
    tuned: bool = False
    probation: bool = False

    @classmethod
    def of(cls, record: Record) -> Self:
        """A key that is malformed counts as absent."""
        fields: dict[str, Any] = {}
        for field in msgspec.structs.fields(cls):
            with suppress(KeyError, msgspec.ValidationError):
                fields[field.name] = msgspec.convert(record[field.name], field.type)
        return cls(**fields)

    @property
    def last_fault(self) -> str | None:
        """With how long ago it was, which a board knows only in starts."""
        if self.fault is None or self.boot is None:
            return None
        starts = self.boot - self.fault.boot
        when = "before this start" if starts == 1 else f"{starts} starts ago"
        return f"{self.fault} ({when})"


def ask_about(remote: Remote) -> About:
    try:
        return About.of(remote.ask({"cmd": "about"}))
    except Refusal as refusal:
        if str(refusal).startswith("unknown command"):
            raise Refusal(FLASH_ONCE) from None
        raise


def ask_description(remote: Remote) -> Description:
    data = b""
    try:
        for page in range(MOST_PAGES):
            result = remote.ask({"cmd": "read", "page": page})
            data += base64.b64decode(str(result.get("data")))
            if result.get("more") is not True:
                break
        return Description.from_node(data)
    except ValueError:
        raise SkysiftError(f"its {SETTINGS} is damaged. Flash it by USB") from None


def last_fault(remote: Remote, may_ask: bool = True) -> str | None:
    """From its broker, which has it even when the node is away, or else from the node."""
    about = About.of(remote.kept())
    if may_ask and about.version is None:
        with suppress(SkysiftError):
            about = ask_about(remote)
    return about.last_fault
