"""Home Assistant's MQTT discovery messages. Ids come from the chip, so a rename keeps them."""

from json import dumps

from .. import VERSION
from ..compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Iterator

# Id, name, the record type that feeds it, its template, and its unit.
_SENSORS = (
    (
        "verdict",
        "Verdict",
        "detection",
        "value_json.label if value_json.decided else 'undecided'",
        None,
    ),
    ("p_error", "Chance of error", "detection", "(100 * value_json.p_error) | round(2)", "%"),
    ("tracks", "Tracks", "health", "value_json.tracks", None),
    ("radar", "Radar", "health", "value_json.sensor_state", None),
    ("free_heap", "Free memory", "health", "value_json.free_heap", "B"),
)


def entities(node: str, chip_id: str, board: str, topic: str) -> "Iterator[tuple[str, str]]":
    device = "skysift_" + chip_id
    for key, name, kind, template, unit in _SENSORS:
        config = {
            "name": name,
            "uniq_id": device + "_" + key,
            "stat_t": topic + kind,
            "json_attr_t": topic + kind,
            "val_tpl": "{{ " + template + " }}",
            "avty_t": topic + "status",
            "dev": {"ids": [device], "name": node, "mf": "skysift", "mdl": board, "sw": VERSION},
        }
        if key != "verdict":
            del config["json_attr_t"]
        if unit:
            config["unit_of_meas"] = unit
        yield "homeassistant/sensor/%s/%s/config" % (device, key), dumps(config)
