"""Hide a piece of the settings from the broker, and from the network on the way to it.

The cipher is HMAC-SHA256 in counter mode, because the boards have SHA-256 and not all have AES in
that mode. The command's signature covers the sealed bytes. Sealing them again opens them.
"""

from binascii import unhexlify

from ..compat import const

_BLOCK = const(32)


def sealed(key: str, nonce: str, data: bytes) -> bytes:
    """No two pieces may share a `nonce`. A command starts with a brace, so none signs as these."""
    from ..net.signed import signature

    result = bytearray(data)
    for start in range(0, len(data), _BLOCK):
        mask = unhexlify(signature(key, ("seal %s %d" % (nonce, start)).encode()))
        for at in range(start, min(start + _BLOCK, len(data))):
            result[at] ^= mask[at - start]
    return bytes(result)
