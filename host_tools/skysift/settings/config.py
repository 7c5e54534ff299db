"""A node's configuration: the TOML file that people write, and the files that a board gets."""

import json
import os
import re
import ssl
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, field

from skynode.reporting.outbox import ALERTS_KEPT
from skynode.tracking.table import GAP_MS, TIMEOUT_MS

from ..errors import SkysiftError, log, suggestion
from ..files.captures.decoders import HOST_SENSORS, MEASURED_BY, names
from ..models import BUILT_IN_NAMES, chosen_model
from ..schema import Schema, Secret, validated
from ..text import read_document
from .boards import Board
from .description import Description, short_hash
from .layers import Layers, read_layers
from .site import AlarmSettings, AlertSettings, Position, site_fields
from .watch import MapSettings, RegularFlight

Port = Annotated[int, Meta(ge=1, le=65535)]
Baud = Annotated[int, Meta(ge=300, le=3_000_000)]
_HOST = r"[\w-]{1,63}(\.[\w-]{1,63})*", "a host name or IPv4 address, with no port"
_SHAPES = {
    "name": (r"[\w-]{1,32}", "1 to 32 letters, digits, - or _"),
    "country": ("[A-Z]{2}", "two capitals, such as GB"),
    "prefix": (r"(?=.{1,64}$)[\w.-]+(/[\w.-]+)*", "a topic such as site/skysift"),
    "host": _HOST,
    "time_server": _HOST,
}


def _check_shapes(settings: Schema, *keys: str) -> None:
    for key, text in settings.as_dict(*keys).items():
        pattern, wording = _SHAPES[key]
        if text is not None and not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(f"{key} should be {wording}")


def _secret(variable: str) -> Any:
    """A secret that the file leaves out is taken from the environment."""
    return field(default_factory=lambda: Secret(text) if (text := os.getenv(variable)) else None)


class SensorSettings(Schema, frozen=True):
    name: str = "text"
    baud: Baud | None = None
    setup: Path | None = None
    max_frame: Annotated[int, Meta(ge=256, le=32768)] | None = None
    silent_when_empty: bool = False
    transponders: bool = False
    with_climb: bool = False

    def __post_init__(self) -> None:
        if self.name not in names():
            raise ValueError(f"name is not a known sensor. {suggestion(self.name, names())}")
        if (self.setup or self.max_frame) and self.name != "ti-mmwave":
            raise ValueError("setup and max_frame go only with ti-mmwave")
        if self.with_climb and self.name != "ti-mmwave":
            raise ValueError("with_climb goes only with ti-mmwave")
        if self.transponders and self.name != "asterix":
            raise ValueError("transponders goes only with asterix")


class WifiSettings(Schema, frozen=True):
    ssid: Annotated[str, Meta(min_length=1, max_length=32)]
    password: Secret | None = _secret("SKYSIFT_WIFI_PASSWORD")
    country: str | None = None

    def __post_init__(self) -> None:
        _check_shapes(self, "country")


class MqttSettings(Schema, frozen=True):
    host: str
    port: Port | None = None
    username: str | None = None
    password: Secret | None = _secret("SKYSIFT_MQTT_PASSWORD")
    tls: bool = False
    ca: Path | None = None
    prefix: str = "skysift"
    outbox: Annotated[int, Meta(ge=4, le=256)] = 48
    key: Secret | None = _secret("SKYSIFT_KEY")
    home_assistant: bool = False
    time_server: str | None = None
    time_port: Port = 123
    alerts: Annotated[int, Meta(ge=ALERTS_KEPT, le=1000)] = ALERTS_KEPT

    def __post_init__(self) -> None:
        _check_shapes(self, "host", "prefix", "time_server")
        if self.ca and not self.tls:
            raise ValueError("a ca is used only with TLS. Set tls = true, or use mqtts://")
        if self.key and len(self.key.reveal()) < 16:
            raise ValueError("the key needs at least 16 characters")

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.tls else 1883)

    @property
    def login(self) -> tuple[str | None, str | None]:
        """MQTT allows no password without a user name."""
        return self.username, reveal(self.password) if self.username else None


class NotifySettings(Schema, frozen=True):
    """For whichever computer watches the node. A board is told none of it."""

    urls: list[Secret] = field(default_factory=list)
    suspects: bool = False
    heartbeat: Secret | None = None


class NodeConfig(Schema, frozen=True):
    """docs/configuration.md describes each key. Times are in seconds."""

    format: Literal[1] = 1
    name: str | None = None
    board: str | None = None
    model: str | None = None
    confidence: Annotated[float, Meta(ge=0.501, le=0.999999)] | None = None
    deviations: bool = False
    interval: Annotated[float, Meta(ge=0, le=86400)] = 5.0
    timeout: Annotated[float, Meta(ge=0.1, le=86400)] = TIMEOUT_MS / 1000
    health: Annotated[float, Meta(ge=0.1, le=3600)] = 5.0
    usb: bool = True
    uart_baud: Baud | None = None
    sensor: SensorSettings = SensorSettings()
    wifi: WifiSettings | None = None
    mqtt: MqttSettings | None = None
    tracks: Annotated[int, Meta(ge=1, le=10_000)] | None = None
    position: Position | None = None
    alerts: AlertSettings | None = None
    alarm: AlarmSettings | None = None
    notify: NotifySettings | None = None
    rejoin: Annotated[float, Meta(ge=0, le=30)] = GAP_MS / 1000
    map: MapSettings | None = None
    allowed: Annotated[list[RegularFlight], Meta(max_length=100)] = field(default_factory=list)

    def __post_init__(self) -> None:
        _check_shapes(self, "name")
        mqtt = self.mqtt
        if self.sensor.setup and self.uart_baud:
            raise ValueError("sensor.setup and uart_baud both need the spare UART. Remove one")
        if not (self.usb or self.uart_baud or mqtt):
            raise ValueError("detections would go nowhere. Set usb, uart_baud or [mqtt]")
        if self.alerts and self.alerts.zones and self.sensor.name == "ops24x":
            raise ValueError("ops24x gives no position, so alerts.zones cannot apply. Remove them")
        if self.alerts:
            self._check_rules(self.alerts)
        if self.wifi and not mqtt:
            raise ValueError("[wifi] is used only to reach a broker. Add [mqtt], or remove it")
        if mqtt and mqtt.tls and not (mqtt.ca and mqtt.time_server):
            raise ValueError("a node needs mqtt.ca and mqtt.time_server to check a certificate")
        if mqtt and any(f"{host}".endswith(".local") for host in (mqtt.host, mqtt.time_server)):
            raise ValueError("a node cannot look up .local names. Give the host's address")

    def _check_rules(self, alerts: AlertSettings) -> None:
        alerts.for_node(self.position)
        for need in alerts.needs():
            if self.sensor.name not in MEASURED_BY[need]:
                raise ValueError(f"{self.sensor.name} gives no {need}, so remove the limits on it")

    def check_board(self, board: Board) -> None:
        if self.sensor.name in HOST_SENSORS:
            raise SkysiftError(f"{self.sensor.name} is read only on a computer. Use skysift node.")
        if (self.tracks or 0) > _BOARD_TRACKS or (self.mqtt and self.mqtt.alerts > 2 * ALERTS_KEPT):
            raise SkysiftError(
                f"a {board.title} has room for tracks = {_BOARD_TRACKS} and mqtt.alerts = "
                f"{2 * ALERTS_KEPT}. Lower them, or use skysift node."
            )
        if self.alarm and self.alarm.pin is not None:
            board.check_output(self.alarm.pin, bool(self.uart_baud or self.sensor.setup))
        if self.mqtt and not board.wifi:
            raise SkysiftError(f"a {board.title} has no Wi-Fi. Remove [mqtt], or change the board.")
        if self.mqtt and not self.wifi:
            raise SkysiftError("[mqtt] needs a network. Add [wifi] with an ssid.")
        if (self.uart_baud or self.sensor.setup) and not board.spare:
            raise SkysiftError(
                f"the {board.title} has no spare UART. Remove uart_baud and sensor.setup."
            )

    def cautions(self, board: Board, version: tuple[int, ...]) -> None:
        """Warn of settings that this board and MicroPython take, but do not honour."""
        if self.wifi and self.wifi.country and board.is_esp32:
            log.warning("wifi.country does nothing on an ESP32: it follows the access point")
        if self.mqtt and self.mqtt.tls and not board.is_esp32 and version < (1, 24):
            log.warning(
                "before MicroPython 1.24 a Pico W has no GCM or ECDHE-RSA, and a strict broker "
                "refuses it. skysift flash --install upgrades it"
            )
        if self.mqtt and self.mqtt.tls and board.is_esp32:
            log.warning(
                "to fit TLS, an ESP32 without PSRAM follows 16 tracks at most, and queues 12 "
                "records besides its alerts"
            )

    def sensor_options(self) -> dict[str, Any]:
        """What the decoder is told. A heading says that the radar is fixed, so 0 is not one."""
        sensor, position = self.sensor, self.position
        options = sensor.as_dict("name", "baud", "setup", "max_frame") | {
            "signed": self.deviations,
            "setup": _setup_lines(sensor.setup) if sensor.setup else [],
        }
        switches = sensor.as_dict("silent_when_empty", "transponders", "with_climb")
        options |= {key: True for key, on in switches.items() if on}
        if position and sensor.name in HOST_SENSORS:
            options["origin"] = position.latitude, position.longitude
            options["altitude"] = position.altitude
        if position and position.heading:
            options["heading"] = round(position.heading * 100) % 36000
        return options

    def path_settings(self) -> dict[str, Any]:
        """What the track table is told of staying and joining, where that is not its default."""
        gap_ms, stays = round(1000 * self.rejoin), self.alerts.stays() if self.alerts else {}
        return stays if gap_ms == GAP_MS else stays | {"gap_ms": gap_ms}

    @property
    def key(self) -> str | None:
        return reveal(self.mqtt.key) if self.mqtt else None

    def description(self, key: str | None = None) -> Description:
        """Its secrets are marked with `key`, or else with its own."""
        contents, mqtt = {}, self.mqtt
        if self.model and self.model not in BUILT_IN_NAMES:
            contents["model"] = chosen_model(self.model, self.deviations).for_node()["id"]
        if self.sensor.setup:
            contents["sensor.setup"] = f"file {short_hash(_setup_lines(self.sensor.setup))}"
        if mqtt and mqtt.ca:
            contents["mqtt.ca"] = f"certificate {short_hash(_certificate(mqtt.ca))}"
        return Description.of(self, contents, key or self.key)

    def files(self) -> dict[str, bytes]:
        """The settings as a board reads them, with the secrets in the clear."""
        wifi, mqtt = self.wifi, self.mqtt
        config = self.as_dict("format", "name", "deviations", "usb", "uart_baud")
        config |= {f"{key}_ms": round(getattr(self, key) * 1000) for key in _TIMES}
        config["sensor"] = self.sensor_options()
        config["wifi"] = wifi and wifi.as_dict() | {"password": reveal(wifi.password) or ""}
        config["mqtt"] = mqtt and mqtt.as_dict() | {
            "ca": None,
            "port": mqtt.address[1],
            "password": mqtt.login[1],
            "key": reveal(mqtt.key),
        }
        config |= {"tracks": self.tracks} if self.tracks else {}
        config |= {"alerts": self.alerts.for_node(self.position)} if self.alerts else {}
        config |= {"paths": paths} if (paths := self.path_settings()) else {}
        config |= {"alarm": self.alarm.for_node()} if self.alarm else {}
        if site := site_fields(self.position, self.alerts, self.alarm):
            config["site"] = "," + compact(site).decode()[1:-1]
        if mqtt and mqtt.alerts == ALERTS_KEPT:
            del config["mqtt"]["alerts"]
        model, confidence = chosen_model(self.model, self.deviations), self.confidence or 0.99
        model.warn_if_unreachable(confidence)
        tuning = {"model": model.for_node(), "confidence": confidence}
        files = {"config.json": compact(config), "model.json": compact(tuning)}
        files |= {"ca.der": _certificate(mqtt.ca)} if mqtt and mqtt.ca else {}
        return files | self.description().for_node(files)


_BOARD_TRACKS = 64
_TIMES = ("interval", "timeout", "health")


def reveal(secret: Secret | None) -> str | None:
    return secret.reveal() if secret else None


def compact(value: object) -> bytes:
    """JSON for a node, whose parser does not join the escaped halves of a character."""
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).encode()


def load_config(path: Path | None, **overrides: Any) -> NodeConfig:
    """Paths in a file are relative to it. An override of None is no override."""
    layers = read_layers(path) if path else Layers()
    data, source = layers.data, str(path or "options")
    if isinstance(overrides.get("sensor"), str) and isinstance(data.setdefault("sensor", {}), dict):
        data["sensor"]["name"] = overrides.pop("sensor")
    data |= {key: value for key, value in overrides.items() if value is not None}
    try:
        return validated(NodeConfig, data, source)
    except SkysiftError as error:
        if len(layers.files) < 2:
            raise
        problem = str(error).removeprefix(f"{source}: ")
        raise SkysiftError(f"{layers.culprit(problem)}: {problem}") from None


def _setup_lines(path: Path) -> list[str]:
    lines = (line.strip() for line in read_document(path).splitlines())
    return [line for line in lines if line and not line.startswith("%")]


def _certificate(path: Path) -> bytes:
    text = read_document(path)
    blocks = re.findall(f"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", text, re.DOTALL)
    try:
        (pem,) = blocks
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=pem)
    except (ValueError, TypeError, ssl.SSLError):
        raise SkysiftError(
            f"{path}: mqtt.ca must hold exactly one valid PEM certificate, "
            "that of the authority that signed the broker's."
        ) from None
    return ssl.PEM_cert_to_DER_cert(pem)
