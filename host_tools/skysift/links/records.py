"""Records as they reach the laptop: tell them from noise, and find repeats and gaps."""

import json
from dataclasses import dataclass
from math import isfinite
from typing import Any

Record = dict[str, Any]
MAX_RECORD = 8192
_MAX_BOOTS, _MAX_GAPS = 10_000, 256
_MOST_BRACKETS = 400  # A record that nests deeper than Python can follow has more.
_NUMBER = (int, float)
_ALWAYS = {"v": (int,), "type": (str,), "node": (str,), "boot": (int,), "seq": (int,)}
_BY_TYPE: dict[str, dict[str, tuple[type, ...]]] = {
    "detection": {
        "track": (str,),
        "n": (int,),
        "label": (str,),
        "p_error": _NUMBER,
        "margin": _NUMBER,
        "decided": (bool,),
        "final": (bool,),
    },
    "sample": {"track": (str,), "ms": (int,), "speed": _NUMBER},
    "samples": {"rows": (list,)},
    "raw": {"baud": (int,), "data": (str,)},
}


def _finite(text: str) -> float:
    if not isfinite(value := float(text)):
        raise ValueError(text)
    return value


def _modest(text: str) -> int:
    if len(text) > 18:
        raise ValueError(text)
    return int(text)


def parse_record(line: bytes) -> Record | None:
    """The record in `line`, even after boot noise or half an earlier record. Else None."""
    text = line[-MAX_RECORD:].decode(errors="replace")
    text = text[max(0, text.rfind('{"v":')) :]
    if text.count("[") + text.count("{") > _MOST_BRACKETS:
        return None
    try:
        record = json.loads(
            text,
            parse_constant=_finite,
            parse_float=_finite,
            parse_int=_modest,
        )
        fields = _ALWAYS | _BY_TYPE.get(record["type"], {})
        json.dumps(record, ensure_ascii=False).encode()  # No half characters.
        valid = all(type(record[key]) in kinds for key, kinds in fields.items())
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    return record if valid and record["seq"] >= 0 else None


def is_record(value: object) -> bool:
    """For one that has been stored, and may have been damaged since."""
    return bool(parse_record(json.dumps(value, ensure_ascii=False).encode(errors="replace")))


def _is_sane(value: float) -> bool:
    """A larger number could overflow in arithmetic."""
    return not isinstance(value, bool) and abs(value) < 1e18


def number(record: Record, key: str) -> float | None:
    """An optional field, which another program may have filled with anything."""
    value = record.get(key)
    return value if isinstance(value, _NUMBER) and _is_sane(value) else None


@dataclass
class _Boot:
    first: int  # What came before this is unseen, but was not lost: we were not listening.
    expected: int
    unseen: list[range]


class Sequences:
    """Which records of each boot have been seen. Late ones are welcome, and repeats are not."""

    def __init__(self) -> None:
        self._boots: dict[tuple[str, int, str], _Boot] = {}

    def admit(self, record: Record) -> int | None:
        """None for a repeat. Else how many more are missing now: -1 if it fills a gap."""
        key, seq = _life(record), record["seq"]
        self._boots[key] = boot = self._boots.pop(key, None) or _Boot(seq, seq, [range(seq)])
        if len(self._boots) > _MAX_BOOTS:
            del self._boots[next(iter(self._boots))]
        if seq >= boot.expected:
            gap, boot.expected = range(boot.expected, seq), seq + 1
            boot.unseen = [*boot.unseen, gap][-_MAX_GAPS:] if gap else boot.unseen
            return len(gap)
        for at, gap in enumerate(boot.unseen):
            if seq in gap:
                rest = range(gap.start, seq), range(seq + 1, gap.stop)
                boot.unseen[at : at + 1] = filter(None, rest)
                return -1 if seq > boot.first else 0
        return None

    def forget(self, record: Record) -> None:
        """Its node has started again under the same boot count."""
        self._boots.pop(_life(record), None)


def _life(record: Record) -> tuple[str, int, str]:
    return record["node"], record["boot"], str(record.get("run"))
