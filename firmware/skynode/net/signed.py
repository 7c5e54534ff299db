"""Commands over MQTT: 64 hex digits of HMAC-SHA256, a space, and the JSON that they sign.

The JSON names the node and its current boot, and has a `serial` above any seen in this boot.
So a copy works on no other node, after no restart, and not twice.
"""

import json
from binascii import hexlify
from hashlib import sha256

from ..compat import TYPE_CHECKING
from ..reporting.serial import MAX_COMMAND

if TYPE_CHECKING:
    from typing import Any


def signature(key: str, text: bytes) -> bytes:
    """RFC 2104. The boards have SHA-256 but no `hmac` module."""
    secret = key.encode()
    if len(secret) > 64:
        secret = sha256(secret).digest()
    secret += bytes(64 - len(secret))
    for pad in (0x36, 0x5C):
        digest = sha256(bytes(byte ^ pad for byte in secret))
        digest.update(text)
        text = digest.digest()
    return hexlify(text)


def verified(key: str, message: bytes, node: str, boot: int, serial: int) -> "tuple[bytes, int]":
    """The command and its serial, if it is genuine and new. Else ValueError, with the reason."""
    text = message[65:]
    difference = 0 if len(message) > 65 else 1
    for mine, theirs in zip(signature(key, text), message):  # The same time for any forgery.
        difference |= mine ^ theirs
    if len(text) > MAX_COMMAND:
        raise ValueError("the command is too long")
    if difference:
        raise ValueError("the signature is wrong: check the key")
    try:
        command = json.loads(text)
        if (command["node"], command["boot"]) == (node, boot) and command["serial"] > serial:
            return text, command["serial"]
    except (ValueError, KeyError, TypeError):
        pass
    raise ValueError("the command is a replay, or meant for another node or boot")


def obey(node: "Any", key: str, message: bytes, serial: int) -> int:
    """Run the command if it is genuine and new. Return the highest serial accepted so far."""
    try:
        text, serial = verified(key, message, node.name, node.boot, serial)
    except ValueError as error:
        node.commands().refuse(str(error))
    else:
        node.commands().run(text)
    return serial
