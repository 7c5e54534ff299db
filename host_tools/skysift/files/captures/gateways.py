"""The lines in which gateways and loggers write NMEA 2000 messages."""

import binascii
import re
from dataclasses import dataclass

_BYTES = rb"(?P<data>(?:[ ,]*[0-9A-F]{2})+)"
_CAN_ID = rb"(?P<id>[01][0-9A-F]{7})"
_FORMS = {
    "canboat": rb", *\d, *(?P<pgn>\d{1,6}), *(?P<source>\d{1,3}), *\d{1,3}, *(?P<size>\d{1,4}),"
    + _BYTES,
    "Yacht Devices RAW": rb"(?:^| [RT] )" + _CAN_ID + b" " + _BYTES,
    "candump -l": rb" \w+ " + _CAN_ID + b"#" + _BYTES + rb"(?: [RT])?",
    "candump": rb"(?:\w+ +|<0x)" + _CAN_ID + rb">? +\[(?P<size>\d)\] " + _BYTES,
    "Actisense ASCII": rb"A(?P<time>\d{6}(?:\.\d+)?) (?P<source16>[0-9A-F]{2})[0-9A-F]{3} "
    rb"(?P<pgn16>[0-9A-F]{5}) " + _BYTES,
    "iKonvert": rb"!PDGY,(?P<pgn>\d{1,6}),\d,(?P<source>\d{1,3}),\d{1,3},[\d.]*,"
    rb"(?P<base64>[A-Z0-9+/]+=*)",
    "SeaSmart": rb"\$PCDIN,(?P<pgn16>[0-9A-F]{6}),\w*,(?P<source16>[0-9A-F]{2})," + _BYTES,
    "MiniPlex": rb"\$MXPGN,(?P<pgn16>[0-9A-F]{6}),[0-9A-F]{2}(?P<source16>[0-9A-F]{2})," + _BYTES,
}
_END = rb"(?:\*[0-9A-F]{2})?\s*$"  # Some forms have a checksum.
_PATTERNS = {name: re.compile(form + _END, re.IGNORECASE) for name, form in _FORMS.items()}
# In any of those forms, a message whose number only NMEA 2000 uses.
MARK = (
    rb", *\d, *1[23]\d{4}(, *\d{1,3}){3}(,[0-9A-Fa-f]{2}){3}"
    rb"|(?i:\b(0x)?[01][159D]F[0-9A-F]{5}(#[0-9A-F]{16}|(>? +\[8\] *)?( [0-9A-F]{2}){8}))"
    rb"|A\d{6}(\.\d+)? [0-9A-F]{5} 1F[0-9A-F]{3} |!PDGY,1[23]\d{4},|\$(PCDIN|MXPGN),01F"
)


@dataclass(frozen=True, slots=True)
class Message:
    pgn: int
    source: int
    data: bytes  # A whole message, or one frame of it.
    beside: bytes  # Text that may hold the time at which it was logged.


def message(line: bytes) -> Message | None:
    """None if the line is in no known form, or has been cut short."""
    for name, pattern in _PATTERNS.items():
        if found := pattern.search(line):
            return _read(name, found.groupdict(), line[: found.start()])
    return None


def _read(form: str, parts: dict[str, bytes], before: bytes) -> Message | None:
    try:
        if "base64" in parts:
            data = binascii.a2b_base64(parts["base64"])
        else:
            data = bytes.fromhex(parts["data"].replace(b",", b"").decode())
    except ValueError:
        return None
    if len(data) != int(parts.get("size", len(data))):
        return None
    if "id" in parts:
        pgn, source = _addressed(int(parts["id"], 16))
    elif "pgn" in parts:
        pgn, source = int(parts["pgn"]), int(parts["source"])
    else:
        pgn, source = int(parts["pgn16"], 16), int(parts["source16"], 16)
    if "time" in parts:
        before = b"%s:%s:%s" % (parts["time"][:2], parts["time"][2:4], parts["time"][4:])
    return Message(pgn, source, data[::-1] if form == "MiniPlex" else data, before)


def _addressed(can_id: int) -> tuple[int, int]:
    """The PGN and the source. In a message for one receiver, its address is in the PGN's place."""
    pgn = can_id >> 8 & 0x3FFFF
    return pgn if pgn & 0xFF00 >= 0xF000 else pgn & 0x3FF00, can_id & 0xFF
