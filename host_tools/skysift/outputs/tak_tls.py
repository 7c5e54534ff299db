"""TLS from the two .p12 files that a TAK server hands out: a user's, and a trust store."""

import os
import secrets
import ssl
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import SkysiftError
from ..extras import extra

PASSWORD, TRUST_PASSWORD = "SKYSIFT_TAK_PASSWORD", "SKYSIFT_TAK_TRUST_PASSWORD"
_STOCK = "atakatak"  # What TAK Server's scripts protect both files with, unless told otherwise.
_LARGEST = 1 << 20


@dataclass(frozen=True)
class Credentials:
    client: Path
    trust: Path | None = None  # Without it, the authorities in the user's file are trusted.
    server_name: str | None = None

    def context(self) -> ssl.SSLContext:
        formats = extra("cryptography.hazmat.primitives.serialization", "tak", "--tak-cert")
        key, own, chain = _open(self.client, PASSWORD)
        if not (key and own):
            raise SkysiftError(f"{self.client}: it has no private key. Give it as --tak-trust.")
        trusted = chain
        if self.trust:
            _, first, rest = _open(self.trust, TRUST_PASSWORD, PASSWORD)
            trusted = [first, *rest] if first else rest
        if not trusted:
            raise SkysiftError(
                f"{self.trust or self.client}: it names no authority. Give the server's "
                "truststore .p12 as --tak-trust."
            )

        def pem(certificates: list[Any]) -> bytes:
            return b"".join(each.public_bytes(formats.Encoding.PEM) for each in certificates)

        context, once = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), secrets.token_hex().encode()
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # A store may lack the root.
        locked = key.private_bytes(
            formats.Encoding.PEM, formats.PrivateFormat.PKCS8, formats.BestAvailableEncryption(once)
        )
        with tempfile.TemporaryDirectory() as folder:  # `ssl` takes a key only from a file.
            (path := Path(folder) / "client.pem").write_bytes(locked + pem([own, *chain]))
            try:
                context.load_verify_locations(cadata=pem(trusted).decode())
                context.load_cert_chain(path, password=once)
            except ssl.SSLError as error:
                raise SkysiftError(
                    f"{self.client}: TLS refuses it ({error.reason}). Ask for a new one."
                ) from None
        return context


def _open(path: Path, *variables: str) -> tuple[Any, Any, list[Any]]:
    pkcs12 = extra("cryptography.hazmat.primitives.serialization.pkcs12", "tak", "--tak-cert")
    with path.open("rb") as file:
        data = file.read(_LARGEST)
    for password in (*filter(None, map(os.getenv, variables)), _STOCK, ""):
        try:
            return pkcs12.load_key_and_certificates(data, os.fsencode(password) or None)
        except Exception:  # cryptography has several kinds for a damaged file.
            continue
    raise SkysiftError(
        f"{path}: it is no .p12 file, or has another password. Set that in {variables[0]}."
    )
