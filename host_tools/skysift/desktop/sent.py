"""The settings that `skysift configure` has sent to a computer node.

They hold passwords, so a change is made in memory. Once it has passed its probation it is saved
in the state folder, sealed with the key from the node's own file.
"""

import base64
import hmac
import json
import secrets
from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path

from skynode.net.signed import signature
from skynode.upkeep import SETTINGS, SETTINGS_ID
from skynode.upkeep.drive import Drive
from skynode.upkeep.receiver import SETTINGS_FILES
from skynode.upkeep.sealed import sealed
from skynode.upkeep.switch import ARRIVING, entries

from ..errors import SkysiftError, log
from ..settings.config import compact
from ..settings.description import Description
from ..text import write_whole

FILE, FORMAT = "sent.json", 1
TUNED = "tuned.json"
_ON_DISK = b"on disk"  # It stands for the tuning, so that a change can remove that.
_MOST_BYTES = 1 << 20


class Sent(Drive):
    """`own` are the files from the node's own settings, and `key` is the one that is in those."""

    def __init__(self, folder: Path, own: dict[str, bytes], key: str | None) -> None:
        self._path, self._key = folder / FILE, key or ""
        self._own_id = json.loads(own[SETTINGS_ID])
        self.files = dict(own)
        if (saved := self._load()) is not None:
            self.files = {name: own[name] for name in own if name not in SETTINGS_FILES} | saved
        self.files[TUNED] = _ON_DISK

    def has(self, name: str) -> bool:
        return name in self.files or bool(self.names(name))

    def names(self, folder: str) -> list[str]:
        return sorted(name for name in self.files if name.startswith(f"{folder}/"))

    def size(self, name: str) -> int:
        return len(self.files.get(name, b""))

    def read(self, name: str) -> bytes:
        return self.files[name]

    def lines(self, name: str) -> Iterator[str]:
        yield from self.files[name].decode().splitlines(keepends=True)

    def digest(self, name: str) -> str:
        return sha256(self.files[name]).hexdigest()

    def append(self, name: str, data: bytes) -> None:
        self.files[name] = self.files.get(name, b"") + data

    def copy(self, name: str, to: str) -> None:
        self.files[to] = self.files[name]

    def make_folder(self, name: str) -> None:
        """Any name will do here."""

    def room(self) -> tuple[int, int]:
        return 1024, (_MOST_BYTES - sum(map(len, self.files.values()))) // 1024

    def rename(self, old: str, new: str) -> None:
        self.files[new] = self.files.pop(old)

    def remove(self, name: str) -> None:
        del self.files[name]

    def arm(self) -> None:
        news = {path: new for new, _, path in entries(self, ARRIVING)}
        if news.keys() - {*SETTINGS_FILES, TUNED}:
            raise ValueError("a computer takes no firmware")
        described = Description.from_node(self.files[news.get(SETTINGS, SETTINGS)])
        if described.marks and not self._key:
            raise ValueError(
                "a computer keeps passwords only if it is started with an mqtt.key. "
                "Start it with SKYSIFT_KEY set"
            )
        super().arm()

    def keep(self) -> None:
        self._save()
        super().keep()

    def _save(self) -> None:
        files = {name: _text(self.files[name]) for name in SETTINGS_FILES if name in self.files}
        nonce = secrets.token_hex(16)
        data = sealed(self._key, nonce, compact(files))
        saved = {"format": FORMAT, "over": self._own_id, "nonce": nonce, "files": _text(data)}
        try:
            write_whole(self._path, json.dumps(saved | {"signature": self._signed(nonce, data)}))
        except SkysiftError as error:
            raise OSError(error) from None
        if TUNED not in self.files and (tuned := self._path.with_name(TUNED)).exists():
            tuned.replace(tuned.with_name(f"{TUNED}.old"))
        self.files[TUNED] = _ON_DISK

    def _load(self) -> dict[str, bytes] | None:
        """What was sent lasts until the node is started with other settings of its own."""
        try:
            saved = json.loads(self._path.read_bytes())
            if saved["format"] > FORMAT:
                raise SkysiftError(
                    f"{self._path}: a newer skysift wrote it. Upgrade, or remove it."
                )
            if saved["over"] != self._own_id:
                self._pass_over(str(saved["over"]))
                return None
            nonce, data = saved["nonce"], base64.b64decode(saved["files"])
            if not hmac.compare_digest(saved["signature"], self._signed(nonce, data)):
                raise ValueError("damaged")
            files = json.loads(sealed(self._key, nonce, data))
        except FileNotFoundError:
            return None
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            self._retire(f"{self._path} is damaged")
            return None
        log.info("keeping the settings that configure has sent")
        return {name: base64.b64decode(text) for name, text in files.items()}

    def _pass_over(self, earlier_id: str) -> None:
        """A secret may just have been forgotten, so the file then stays for a later start."""
        if Description.have_the_same_values(earlier_id, self._own_id):
            log.warning(
                "the node has another key or password than before, or lacks one, so what configure "
                "has sent is not used. Check SKYSIFT_KEY and the passwords, or configure it again"
            )
        else:
            self._retire("the node's own settings have changed")

    def _retire(self, cause: str) -> None:
        old = self._path.with_name(f"{FILE}.old")
        log.warning("%s, so what configure has sent is no longer used. It is in %s", cause, old)
        try:
            self._path.replace(old)
        except OSError as error:
            log.warning("%s: %s", self._path, error.strerror)

    def _signed(self, nonce: str, data: bytes) -> str:
        return signature(self._key, f"kept {nonce} ".encode() + data).decode()


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()
