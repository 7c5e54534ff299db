"""Nodes behind an MQTT broker: their records come in, and signed commands go out."""

import json
import socket
import ssl
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from skynode.net.signed import signature

from ..errors import SkysiftError, log
from ..schema import validated
from ..settings.config import MqttSettings, load_config, reveal
from .records import MAX_RECORD, Record, parse_record
from .serial_link import command_text
from .sessions import Session
from .slots import MAX_NODES, Slots
from .slots import Recall as Recall

_CONNECT_SECONDS, _FIRST_LOOK_SECONDS = 10, 3
_KEEP_ALIVE = 5  # Seconds. A frozen broker is noticed within twice this.
_PROBATION = 7  # Seconds in which a resumed session must deliver. Nodes report every five.

_STRICT_CHECKS = range(78, 95)  # OpenSSL's codes for what only its strict mode refuses.
_DATE_CHECKS = 9, 10  # Its codes for a certificate that is not valid yet, or no longer.
_HANG_UPS = ssl.SSLEOFError, ssl.SSLZeroReturnError, ssl.SSLSyscallError
_UNAVAILABLE = 136  # The reason that a broker gives while it is not ready.
_CHECK_LOGIN = "Check the port, the user name and SKYSIFT_MQTT_PASSWORD."


def broker_settings(place: str, ca: Path | None = None) -> MqttSettings:
    """From a node's configuration file, or from mqtt[s]://[user@]host[:port][/prefix]."""
    if place.endswith(".toml"):
        settings = load_config(Path(place)).mqtt
        if settings is None:
            raise SkysiftError(f"{place}: it has no [mqtt] table. Add one, or give a URL.")
        return settings
    try:
        url = urlsplit(place if "://" in place else f"mqtt://{place}")
        parts = {
            "tls": {"mqtt": False, "mqtts": True}[url.scheme],
            "host": url.hostname,
            "port": url.port,
            "username": url.username and unquote(url.username),
            "password": url.password and unquote(url.password),
            "prefix": url.path.strip("/"),
            "ca": ca,
        }
    except (ValueError, KeyError):
        raise SkysiftError("--mqtt takes mqtt[s]://[user@]host[:port][/prefix].") from None
    return validated(MqttSettings, {key: part for key, part in parts.items() if part}, "--mqtt")


def _tls_failure(error: ssl.SSLError) -> str:
    cause, cure = getattr(error, "verify_message", error.reason), "Check --ca."
    if getattr(error, "verify_code", None) in _STRICT_CHECKS:
        cure = (
            "From Python 3.13, an authority needs the extensions keyUsage = keyCertSign and a "
            "critical basicConstraints, and the broker's certificate an authorityKeyIdentifier. "
            'Make both again as "Certificates" in docs/mqtt.md shows.'
        )
    return f"TLS failed ({cause}). {cure}"


def _is_for_good(error: BaseException | None) -> bool:
    """A broker that is starting may hang up, and after a power cut our own clock may be wrong."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return error.verify_code not in _DATE_CHECKS
    return isinstance(error, ssl.SSLError) and not isinstance(error, _HANG_UPS)


class MqttLink:
    """Its session outlives a lost connection, so the broker keeps records until it is back.

    If it `waits`, the broker may be away at first too. `failure` says why, until it has answered.
    `announce` is given each change in a node's presence: its name, if it is online, and its boot.
    With `only`, which is a node's name or + for all, it takes no record that the broker has kept.
    """

    def __init__(
        self,
        settings: MqttSettings,
        deliver: Callable[[Record], None],
        recall: Recall | None = None,
        announce: Callable[[str, bool | None, int | None], None] | None = None,
        waits: bool = False,
        only: str | None = None,
    ) -> None:
        self._only = only
        self._recall, self._announce, self._waits = recall, announce, waits
        self._slots: Slots | None = None
        self._subscription: int | None = None
        self.down_since: float | None = None
        self.skipped = 0  # Malformed or oversized messages.
        self._rubbish: dict[str, int] = {}  # By topic, the hash of the last of those.
        self._heard = 0.0  # When a message last came that was not a retained one.
        self._probation: threading.Timer | None = None
        self._resumed = self._hung_up = False
        self.settings, self._deliver = settings, deliver
        self.name = "{}:{}".format(*settings.address)
        self.title = f"broker {self.name}"
        self.presence: dict[str, dict[str, Any]] = {}  # By node: online, boot and tunable.
        self.infos: dict[str, Record] = {}  # By node, all of its `info`.
        self.failure: str | None = f"{self.name}: no answer. {_CHECK_LOGIN}"
        self.is_wrongly_set = False
        self._answered = threading.Event()
        self._refusal: str | None = None
        self._closing = False
        self._serial = 0
        self._session = Session(*settings.address, settings.login[0])

    @property
    def fault(self) -> str | None:
        if not (self.down_since or self.failure):
            return None
        return f"{self.title} {self._refusal or 'is down'}"

    def __enter__(self) -> Self:
        try:
            self._client = client = self._new_client(self._session.id, clean=False)
        except OSError as error:
            raise SkysiftError(self._why(error)) from None
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_subscribe, client.on_message = self._subscribed, self._message
        client.on_connect_fail = self._failed
        client.reconnect_delay_set(1, 2)
        client.connect_async(*self.settings.address, keepalive=_KEEP_ALIVE)
        if self._recall:
            self._slots = Slots(client, self.settings.prefix, self._recall)
        self._session.note()
        client.loop_start()
        self._answered.wait(_FIRST_LOOK_SECONDS if self._waits else _CONNECT_SECONDS)
        if (failure := self.failure) and (self.is_wrongly_set or not self._waits):
            self.__exit__()
            raise SkysiftError(failure)
        if failure:
            log.warning("%s Waiting for it", failure)
        else:
            self._session.end_abandoned(self._end_session)
        return self

    def __exit__(self, *_: object) -> None:
        self._closing, connected = True, self._client.is_connected() and not self.down_since
        if self._slots:
            self._slots.close()
        self._client.disconnect()
        self._client.loop_stop()
        self._end_probation()
        ended = connected and self._end_session(self._session.id)
        self._session.leave(ended or self._subscription is None)

    def send(self, node: str, command: dict[str, Any], boot: int | None = None) -> None:
        """Sign a command for this boot, or else for the one that the broker knows of."""
        self._serial = max(self._serial + 1, time.time_ns() // 1000)  # The clock may be set back.
        boot = self.presence[node]["boot"] if boot is None else boot
        stamp = {"node": node, "boot": boot, "serial": self._serial}
        text = command_text(command | stamp)
        message = signature(reveal(self.settings.key) or "", text) + b" " + text
        self._client.publish(f"{self.settings.prefix}/{node}/command", message, qos=1)

    def _end_session(self, name: str) -> bool:
        """One clean connection makes the broker forget it."""
        with suppress(OSError):
            client = self._new_client(name, clean=True)
            client.connect(*self.settings.address)
            deadline = time.monotonic() + 1
            while not client.is_connected() and time.monotonic() < deadline:
                if client.loop(0.1):
                    break
            accepted = client.is_connected()
            client.disconnect()
            return accepted
        return False

    def _new_client(self, name: str, clean: bool) -> Client:
        client = Client(CallbackAPIVersion.VERSION2, name, clean_session=clean)
        client.username_pw_set(*self.settings.login)
        if self.settings.tls:
            client.tls_set_context(ssl.create_default_context(cafile=self.settings.ca))
        return client

    def _why(self, error: BaseException | None) -> str:
        if isinstance(error, ssl.SSLError):
            return f"{self.name}: {_tls_failure(error)}"
        cause = getattr(error, "strerror", None) or error
        return f"{self.name}: {cause}. Check the broker and --ca."

    def _failed(self, *_: Any) -> None:
        """paho calls this while it handles the error."""
        error = sys.exception()
        self._refusal = "fails the checks of TLS" if isinstance(error, ssl.SSLError) else None
        self._fail(self._why(error), _is_for_good(error))

    def _fail(self, failure: str, for_good: bool) -> None:
        """Only the first connection can show that a setting is wrong."""
        if self.failure:
            self.failure, self.is_wrongly_set = failure, for_good
        self._answered.set()

    def _refused(self, what: str, for_good: bool) -> None:
        self._refusal, self.down_since = f"refused {what}", self.down_since or time.time()
        self._fail(f"{self.name}: the broker refused {what}. {_CHECK_LOGIN}", for_good)

    def _connected(self, client: Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            self._refused(f"the login ({reason})", reason.value != _UNAVAILABLE)
        else:
            self._resumed = flags.session_present
            topics = [f"{self.settings.prefix}/{self._only or '+'}/+"]
            topics += [self._slots.listing] if self._slots else []
            self._subscription = client.subscribe([(topic, 1) for topic in topics])[1]
            if self._slots:
                self._slots.connected()

    def _subscribed(self, client: Client, _: Any, mid: int, reasons: Any, properties: Any) -> None:
        if mid != self._subscription:
            return
        self._subscription = 0  # Numbers come round again.
        if reasons[0].is_failure:
            self._refused("the topics", True)
            return
        if self._answered.is_set():
            log.info("%s: connected%s", self.name, "" if self.failure else " again")
        self.down_since = self.failure = self._refusal = None
        self._answered.set()
        if self._resumed and not self._hung_up:
            self._probation = threading.Timer(_PROBATION, self._hang_up_if_deaf)
            self._probation.start()
        self._hung_up = False

    def _hang_up_if_deaf(self) -> None:
        """A broker that still held our old connection may take its end for the end of this one.

        It then answers pings, but only queues our messages. amqtt does so. A new connection gets
        them all, and costs a sound broker with nothing to say only a second.
        """
        stream: Any = self._client.socket()
        if stream and time.monotonic() - self._heard > _PROBATION - 1:
            self._hung_up = True
            with suppress(OSError):
                stream.shutdown(socket.SHUT_RDWR)

    def _end_probation(self) -> None:
        if self._probation:
            self._probation.cancel()

    def _disconnected(self, *_: Any) -> None:
        self._end_probation()
        was_up, self.down_since = self.down_since is None, self.down_since or time.time()
        if was_up and not (self._closing or self.failure):
            log.warning("%s: disconnected. Waiting for it to come back", self.name)

    def _message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        if not message.retain:
            self._heard = time.monotonic()
        node, kind, *rest = message.topic[len(self.settings.prefix) + 1 :].split("/")
        if kind in ("command", "summary") or not message.payload:
            return
        slot = rest[0] if rest else None
        if self._slots and self._slots.is_repeat(node, kind, slot, message):
            return
        if kind not in ("status", "info"):
            if not (self._only and message.retain):
                self._record(node, kind, slot, message)
        elif node in self.presence or len(self.presence) < MAX_NODES:
            known = self.presence.setdefault(node, {})
            before = dict(known)
            if kind == "status":
                known["online"] = message.payload == b"online"
            else:
                with suppress(ValueError, KeyError, TypeError, OverflowError, RecursionError):
                    info = json.loads(message.payload)
                    known |= {"boot": int(info["boot"]), "tunable": bool(info["tunable"])}
                    self.infos[node] = info if len(message.payload) <= MAX_RECORD else {}
            if self._announce and (known != before or not message.retain):
                online = known.get("online") if kind == "status" else None
                self._announce(node, online, known.get("boot"))

    def _record(self, node: str, kind: str, slot: str | None, message: MQTTMessage) -> None:
        record = len(message.payload) <= MAX_RECORD and parse_record(bytes(message.payload))
        expected = node, kind if slot is None else "detection"
        if not record or (record["node"], record["type"]) != expected:
            self._skip(message)
        elif slot is None:
            if self._slots and not message.retain:
                self._slots.follow(record)
            self._deliver(record)
        elif self._slots:
            self._slots.take(slot, record, message)

    def _skip(self, message: MQTTMessage) -> None:
        """A retained message comes again with each subscription, but is counted once."""
        mark = hash(bytes(message.payload))
        if message.retain and self._rubbish.get(message.topic) == mark:
            return
        if message.topic in self._rubbish or len(self._rubbish) < MAX_NODES:
            self._rubbish[message.topic] = mark
        self.skipped += 1
        if self.skipped == 1:
            log.warning("skipping a malformed or oversized record on %s", message.topic[:80])
