"""A first node.toml, with comments, and the wiring that goes with it."""

import json
from collections.abc import Sequence

from ..files.captures.decoders import decoder_class
from .boards import Board

COMPUTER = "computer"
_POWER = {
    "ops24x": "5 V, about 1.5 W. Keep its USB unplugged: USB silences its UART",
    "ttm": "its own supply. NMEA 0183 is RS-422: put an isolated 3.3 V receiver between them",
    "ti-mmwave": "its own 5 V supply. TX here is its data port",
    "kld7": "3.3 V",
    "ld2451": "5 V. Its signals are 3.3 V",
    "text": "as its manual says. Its signals must be 3.3 V",
}


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _line(key: str, value: object, example: str, comment: str = "") -> str:
    """A setting, or an example of it as a comment."""
    text = _quoted(value) if isinstance(value, str) else json.dumps(value)
    line = f"# {key} = {example}" if value is None else f"{key} = {text}"
    return f"{line:<34}  # {comment}" if comment else line


def node_toml(
    board: str,
    sensor: str,
    name: str | None,
    baud: int | None,
    ssid: str | None,
    broker: tuple[str, int | None] | None,
    username: str | None,
    silent_when_empty: bool = False,
    notify: Sequence[str] = (),
) -> str:
    host, port = broker or (None, None)
    lines = [
        "# A skysift node. A line that starts with # is an example, and does nothing.",
        "format = 1",
        _line("name", name, '"roof"', "Without it, the name comes from the chip."),
        _line("board", None if board == COMPUTER else board, '"pico-w"', "For skysift flash."),
        _line("model", None, '"radar"', "Or a file from skysift learn or calibrate."),
        _line("confidence", None, "0.99", "At which a track is decided."),
        "",
        "[sensor]",
        _line("name", sensor, ""),
        _line("baud", baud, str(decoder_class(sensor).baud), "skysift doctor finds it."),
        _line("silent_when_empty", silent_when_empty or None, "true", "Silence is then no fault."),
        "",
        "[wifi]" if ssid else "# [wifi]",
        _line("ssid", ssid, '"home"'),
        _line("password", None, '"..."', "Or set SKYSIFT_WIFI_PASSWORD when you flash."),
        "",
        "[mqtt]" if host else "# [mqtt]",
        _line("host", host, '"192.168.1.10"'),
        _line("port", port, "1883"),
        _line("username", username, '"node"'),
        _line("password", None, '"..."', "Or set SKYSIFT_MQTT_PASSWORD."),
        _line("key", None, '"..."', "Or SKYSIFT_KEY. Needed to tune or record over MQTT."),
        _line("home_assistant", None, "true"),
        "",
        "# [position]",
        _line("latitude", None, "48.137", "For the map, and to join several radars' tracks."),
        _line("longitude", None, "11.575"),
        _line("heading", None, "0", "Where the radar's bearing 0 points, from true north."),
        _line("range", None, "800", "Metres to which it reliably sees a small drone."),
        "",
        "# [alarm]",
        _line("pin", None, "21", "A relay or a siren."),
        _line("hold", None, "30", "Seconds that it stays on after the drone has gone."),
        "",
        "# [alerts]",
        _line("min_speed", None, "2", "In m/s. It silences hovers too."),
        _line("max_speed", None, "40"),
        _line("zones", None, "[{ range = [0, 300], bearing = [270, 90] }]"),
        "",
        "[notify]" if notify else "# [notify]",
        f"urls = [{', '.join(map(_quoted, notify))}]" if notify else '# urls = ["ntfy://TOPIC"]',
        _line("suspects", None, "true", "Tell of suspects too."),
        _line("heartbeat", None, '"https://..."', "Called each minute, while the watch runs."),
    ]
    return "\n".join(lines) + "\n"


def wiring(board: Board | None, sensor: str) -> str:
    if board is None:
        return "Wiring: plug the radar into this computer, by USB, a serial adapter or a network."
    pin = "GPIO" if board.is_esp32 else "GP"
    return "\n".join(
        (
            f"Wiring for a {board.title}:",
            f"  radar TX  -> {pin}{board.radar.rx}",
            f"  radar RX  <- {pin}{board.radar.tx}",
            "  radar GND -- GND",
            f"  radar power: {_POWER.get(sensor, _POWER['text'])}.",
        )
    )
