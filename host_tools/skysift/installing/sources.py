"""The source of every module that a board may run."""

from functools import cache
from hashlib import sha256
from importlib.metadata import distribution
from pathlib import Path

import skynode
from skynode.sensors import SENSORS

from .trimming import trimmed

_HOST_ONLY = ("hardware.py", "moved.py", "cpython.py")
_CLIENT = ("_wire", "client")  # The parts of chumicro-mqtt that a node imports.
# A node gives each client one open socket that never waits, and throws both away at any failure.
# It subscribes before it is connected, and only then publishes, at QoS 1. So these do nothing.
_IDLE = {"_force_non_blocking", "_drain_pre_connect_queue", "_drain_callback_markers"}
_IDLE |= {"_evict_rejected_subscription", "on_disconnect", "on_subscribe"}
# For the same reasons, these tests always come out the same. They are listed by function.
_FAILED, _NO_SOCKET = (f"self.state == ProtocolState.{s}" for s in ("FAILED", "AWAITING_TRANSPORT"))
_SETTLED = {
    "__init__": {
        "socket is None and transport_factory is None": False,
        "when_disconnected not in ('queue', 'raise')": False,
        "ticks is None": False,
        "send_timeout_seconds is None": True,
    },
    "connect": {"self._socket is None": False, _FAILED: False},
    "handle": {_FAILED: False, _NO_SOCKET: False},
    **{name: {_NO_SOCKET: False} for name in ("io_socket", "io_interest", "next_deadline")},
    "publish": {
        "qos > 1": False,
        "isinstance(payload, str)": False,
        "self.state != ProtocolState.CONNECTED": False,
    },
    "_do_publish": {"qos == 0": False, "packet_id in self._in_flight": False},
    # A node has few messages in flight, and gives the client a queue of over twice as many.
    "_enqueue_user_tx": {"len(self._tx_queue) + len(items) > self._max_tx_queue_size": False},
    "_enqueue_internal_tx": {"len(self._tx_queue) >= self._tx_queue_hard_cap": False},
    "_check_keepalive": {"not self._keepalive_enabled": False},
    "subscribe": {"self.state == ProtocolState.CONNECTED": False},
    "_handle_inbound_publish": {"self._inbound_queue is not None": False},
    "_handle_oversized": {
        "self._when_oversized == WhenOversized.DROP_SILENT": False,
        "self._when_oversized == WhenOversized.DROP_WITH_EVENT": True,
    },
    "_handle_ack": {"packet.packet_type == PACKET_UNSUBACK": False},
    "_check_deadlines": {"entry.retry_count >= self._publish_retry_max": True},
    "_parse_packet": {"packet_type == PACKET_UNSUBACK": False},
    "encode_varlen": {"value < 0 or value > 268435455": False},
    "encode_connect": {"will_qos > 1": False},
    "encode_publish": {
        "qos > 1": False,
        "qos > 0 and packet_id is None": False,
        "isinstance(payload, str)": False,
    },
    "encode_subscribe": {"not pairs": False, "qos > 1": False},
}


def firmware_sources(network: bool, sensor: str | None = None) -> dict[str, str]:
    """By their paths on a board. With `sensor`, the other decoders are left out."""
    unused = {f"{name.replace('-', '_')}.py" for name in SENSORS if sensor not in (name, None)}
    root = Path(skynode.__file__).parent
    sources = {
        path.relative_to(root.parent).as_posix(): path.read_text(encoding="utf-8")
        for path in sorted(root.rglob("*.py"))
        if path.name not in {*_HOST_ONLY, *unused} and (network or path.parent.name != "net")
    }
    if network:
        sources |= _library(*(sources[f"skynode/net/{name}.py"] for name in ("client", "mqtt")))
    return sources


@cache
def build_id() -> str:
    """A hash of the source of the firmware and of its linker, for any board and any settings."""
    digest = sha256()
    for root in (Path(skynode.__file__).parent, Path(__file__).parent):
        for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
            digest.update(f"{name}\0{(root / name).read_text(encoding='utf-8')}\0".encode())
    digest.update(distribution("chumicro-mqtt").version.encode())
    return digest.hexdigest()[:8]


@cache
def _library(*users: str) -> dict[str, str]:
    package = distribution("chumicro-mqtt")
    names = (f"chumicro_mqtt/{module}.py" for module in _CLIENT)
    library = {name: Path(str(package.locate_file(name))).read_text("utf-8") for name in names}
    library["chumicro_mqtt/__init__.py"] = ""  # It only gathers names.
    return trimmed(library, users, _IDLE, _SETTLED)
