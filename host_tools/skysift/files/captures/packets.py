"""The UDP and TCP payloads of a pcap or pcapng capture, through dpkt."""

import struct
from collections.abc import Iterator
from functools import lru_cache
from ipaddress import ip_address
from typing import IO, Any

import dpkt

from ...errors import SkysiftError, log
from .decoders import recognise
from .targets import remember

MAX_PACKET = 1 << 20
_TRIES = 20  # Payloads in which a TCP connection must show that it is a radar's.
_MOST_FRAGMENTS = 64
# Where the type of the payload stands, and where the payload starts: Ethernet with up to two VLAN
# tags, Linux's two cooked forms, bare IP, and loopback. One pcapng may mix them.
_LINKS = ((12, 14), (16, 18), (20, 22), (14, 16), (0, 20), (None, 0), (None, 4))
_PROTOCOLS = {4: (b"\x08\x00", dpkt.ip.IP), 6: (b"\x86\xdd", dpkt.ip6.IP6)}
_DAMAGE = (dpkt.Error, ValueError, struct.error, ArithmeticError, LookupError, AttributeError)


class _Bounded:
    """dpkt reads as much as a damaged length says."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def read(self, size: int) -> bytes:
        if not 0 <= size <= MAX_PACKET:
            raise ValueError(f"a packet is over {MAX_PACKET >> 20} MB")
        return self._stream.read(size)


def payloads(stream: IO[bytes], kind: str) -> Iterator[tuple[bytes, bool, float]]:
    """Each payload, whether it is a whole datagram, and its time."""
    return (payload[:3] for payload in payloads_by_flow(stream, kind))


def payloads_by_flow(stream: IO[bytes], kind: str) -> Iterator[tuple[bytes, bool, float, str]]:
    """The same, with the name of each one's flow."""
    flows, count, useful = _Flows(), 0, False
    try:
        for seconds, packet in getattr(dpkt, kind).Reader(_Bounded(stream)):
            if not packet:
                raise ValueError("a packet is empty")
            count += 1
            data, whole, flow = flows.payload(packet)
            if data:
                useful = True
                yield data, whole, float(seconds), flow
    except _DAMAGE as error:
        cause = str(error)[:60] or "cut short"
        if not useful:
            raise SkysiftError(f"this {kind} file is damaged ({cause}). Copy it again.") from None
        log.warning("the capture is damaged after %d packets (%s). The rest is lost", count, cause)
    if not useful:
        log.warning("none of the capture's %d packets is UDP, or TCP from a radar", count)


def _ip(packet: bytes) -> Any:
    for typed_at, start in _LINKS:
        known = _PROTOCOLS.get(packet[start] >> 4) if len(packet) >= start + 28 else None
        if known and (typed_at is None or packet[typed_at : typed_at + 2] == known[0]):
            return known[1](packet[start:])
    return None


@lru_cache(1024)
def _udp_flow(sender: bytes, port: int) -> str:
    return f"UDP from {ip_address(sender)} to port {port}"


class _Flows:
    def __init__(self) -> None:
        self._fragments: dict[object, dict[int, tuple[bytes, bool]]] = {}
        self._connections: dict[object, tuple[int, int]] = {}  # The next byte, and tries so far.

    def payload(self, packet: bytes) -> tuple[bytes, bool, str]:
        try:
            ip = _ip(packet)
            if isinstance(ip, dpkt.ip.IP) and ip.p == dpkt.ip.IP_PROTO_UDP and (ip.mf or ip.offset):
                datagram = self._reassembled(ip)
                return datagram[8:], True, _udp_flow(ip.src, int.from_bytes(datagram[2:4]))
        except (*_DAMAGE, RecursionError):
            return b"", False, ""
        inner = None if ip is None else ip.data
        if isinstance(inner, dpkt.udp.UDP):
            return bytes(inner.data), True, _udp_flow(ip.src, inner.dport)
        if isinstance(inner, dpkt.tcp.TCP) and inner.data:
            flow = f"TCP from {ip_address(ip.src)} port {inner.sport} to port {inner.dport}"
            return self._fresh((ip.src, ip.dst, inner.sport, inner.dport), inner), False, flow
        return b"", False, ""

    def _reassembled(self, ip: Any) -> bytes:
        key = ip.src, ip.dst, ip.id
        parts = self._fragments.pop(key, {}) | {8 * ip.offset: (bytes(ip.data), bool(ip.mf))}
        data = b""
        while len(data) in parts and parts[len(data)][0]:
            part, more = parts[len(data)]
            data += part
            if not more:
                return data
        if len(parts) < _MOST_FRAGMENTS:
            remember(self._fragments, key, parts, _MOST_FRAGMENTS)
        return b""

    def _fresh(self, key: object, segment: Any) -> bytes:
        """Without what was sent before, and nothing of a connection that is some other service."""
        data: bytes = segment.data
        expected, tries = self._connections.get(key, (segment.seq, 1))
        if 0 < tries <= _TRIES:
            tries = 0 if data.isascii() or recognise(data) else tries + 1
        repeated = (expected - segment.seq) % 2**32
        data = data[repeated:] if repeated < 1 << 24 else data
        end = (segment.seq + len(segment.data)) % 2**32 if data else expected
        remember(self._connections, key, (end, tries))
        return b"" if tries else data
