"""A node's settings as it keeps them for a laptop to compare: by key, and without their secrets.

A secret is replaced by a *mark*, which shows whether it has changed only to those who have the
node's key. Without a key, every secret has the same mark.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import Any, Self

import msgspec

from skynode.net.signed import signature
from skynode.upkeep import SETTINGS, SETTINGS_ID

from ..schema import Schema, Secret

# A node is told none of these, or has them from elsewhere.
_UNTOLD = "format", "board", "notify", "map", "allowed"


@dataclass(frozen=True)
class Description:
    values: dict[str, Any]  # By dotted key, each that is not its default.
    marks: dict[str, str]
    files: dict[str, str] = field(default_factory=dict)  # A hash of each of the node's, by name.

    @classmethod
    def of(cls, settings: Schema, contents: dict[str, str], key: str | None) -> Self:
        """`contents` has, for each key that names a file, what stands for that file."""
        values, marks = {}, {}
        for name, value in _flattened(_stated(settings, _UNTOLD)):
            if isinstance(value, Secret):
                text = f"mark {name} {value.reveal()}".encode()
                marks[name] = signature(key, text)[:8].decode() if key else "set"
            else:
                values[name] = contents.get(name, value)
        return cls(json.loads(json.dumps(values)), marks)

    @classmethod
    def from_node(cls, data: bytes) -> Self:
        """Raise ValueError if it is damaged."""
        try:
            return msgspec.json.decode(data, type=cls)
        except (msgspec.MsgspecError, RecursionError):
            raise ValueError("not a description of settings") from None

    def for_node(self, files: dict[str, bytes]) -> dict[str, bytes]:
        """Its own files, to go with these.

        The hash of config.json would let passwords be guessed at, unless the key is in it too.
        """
        is_guessable = bool(self.marks) and "mqtt.key" not in self.marks
        hashes = {name: short_hash(data) for name, data in files.items()}
        if is_guessable:
            del hashes["config.json"]
        text = msgspec.json.encode(replace(self, files=hashes), order="sorted")
        return {SETTINGS: text, SETTINGS_ID: msgspec.json.encode(self.id)}

    @property
    def id(self) -> str:
        """A hash of the values, a hyphen, and a shorter one of the marks."""
        return f"{short_hash(self.values)}-{short_hash(self.marks)[:4]}"

    @staticmethod
    def have_the_same_values(one_id: str, other_id: str) -> bool:
        return one_id.partition("-")[0] == other_id.partition("-")[0]

    def changed_keys(self, before: "Description") -> list[str]:
        now, then = self.values | self.marks, before.values | before.marks
        return sorted(key for key in now | then if now.get(key) != then.get(key))

    def changes(self, before: "Description") -> list[str]:
        """A line for each key that differs."""
        lines = []
        for key in self.changed_keys(before):
            if key in self.marks:
                lines.append(f"{key}: {'changed' if key in before.marks else 'added'}")
            elif key in before.marks:
                lines.append(f"{key}: removed")
            else:
                lines.append(f"{key}: {before._shown(key)} -> {self._shown(key)}")
        return lines

    def _shown(self, key: str) -> str:
        return json.dumps(self.values[key], ensure_ascii=False) if key in self.values else "not set"


def short_hash(value: object) -> str:
    return sha256(msgspec.json.encode(value, order="sorted")).hexdigest()[:8]


def _stated(settings: Schema, untold: tuple[str, ...] = ()) -> dict[str, Any]:
    """Without defaults, so that a key which a later release adds changes no hash."""
    stated: dict[str, Any] = {}
    for key in msgspec.structs.fields(settings):
        value = getattr(settings, key.name)
        if key.name in untold or value in (None, [], key.default):
            continue
        if isinstance(value, list):
            value = [_stated(item) if isinstance(item, Schema) else item for item in value]
        stated[key.name] = _stated(value) if isinstance(value, Schema) else value
    return stated


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each zone or echo is one value."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            yield from ((f"{prefix}{key}[{i}]", item) for i, item in enumerate(value))
        else:
            yield prefix + key, value
