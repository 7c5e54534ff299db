"""Send a model or a confidence to running nodes."""

import secrets
import time
from collections.abc import Sequence
from queue import Empty, Queue
from typing import Any

from ..errors import SkysiftError
from ..models import ModelLike, chosen_model
from ..settings.config import MqttSettings
from .mqtt_link import MqttLink
from .records import Record
from .serial_link import SerialLink
from .versions import explained

_ROLL_CALL = 1.0  # Seconds without news, after which the retained messages have all come.


def tune_command(model: ModelLike | None, confidence: float | None) -> dict[str, Any]:
    if model is None and confidence is None:
        raise SkysiftError("nothing to send. Give --model, --confidence or both.")
    loaded = chosen_model(model)  # A node that is sent none most likely runs the default.
    if confidence:
        loaded.warn_if_unreachable(confidence)
    parts = {"model": model and loaded.for_node(), "confidence": confidence}
    return {"cmd": "tune"} | {key: part for key, part in parts.items() if part is not None}


def tune_serial(port: str, command: dict[str, Any], timeout: float, baud: int = 115200) -> Record:
    with SerialLink(port, lambda record: None, baud) as link:
        return explained(command, link.ask(command, timeout))


def tune_mqtt(
    settings: MqttSettings, nodes: Sequence[str], command: dict[str, Any], timeout: float
) -> list[Record]:
    """A result for each of `nodes` or, if there are none, for each node that the broker knows."""
    if not settings.key:
        raise SkysiftError("tuning over MQTT needs the nodes' key. Set SKYSIFT_KEY.")
    heard: Queue[Record] = Queue()
    ticket = secrets.token_hex(4)
    with MqttLink(settings, heard.put) as link:
        known = roll_call(link)
        names = list(nodes) or known
        if not names:
            raise SkysiftError(f"{link.name}: no node under {settings.prefix!r}. Check the prefix.")
        results, waiting = {}, set()
        for name in names:
            reason = obstacle(link.presence.get(name, {}))
            error = reason or f"no answer in {timeout:g} s"
            results[name] = {"node": name, "ok": False, "error": error}
            if not reason:
                waiting.add(name)
                link.send(name, command | {"id": ticket})

        # A refusal without our id may answer someone else, so it stands only if no better comes.
        deadline, refused = time.monotonic() + timeout, set()
        while waiting and time.monotonic() < deadline:
            try:
                record = heard.get(timeout=0.1)
            except Empty:
                continue
            name = record["node"]
            if (
                record["type"] == "result"
                and name in waiting
                and record.get("id") in (ticket, None)
            ):
                results[name] = record
                if record.get("id"):
                    waiting.remove(name)
                else:
                    refused.add(name)
                if waiting <= refused:
                    deadline = min(deadline, time.monotonic() + _ROLL_CALL)
    return [explained(command, result) for result in results.values()]


def roll_call(link: MqttLink) -> list[str]:
    """The nodes that the broker knows."""
    known = -1
    while known < (known := len(link.presence)):
        time.sleep(_ROLL_CALL)
    return sorted(link.presence)


def obstacle(presence: dict[str, Any]) -> str | None:
    if "boot" not in presence:
        return "the broker does not know this node"
    if not presence.get("online"):
        return "offline"
    return None if presence["tunable"] else "it has no mqtt.key, so it takes no commands over MQTT"
