"""The real Home Assistant with only MQTT and automations, under its own Python.

Its arguments are a folder, and the broker's settings as JSON. It prints each change of state and
each notification as a line of JSON. It has no web server, and calls nothing but the broker.
"""

import asyncio
import json
import logging
import signal
import sys
from types import MappingProxyType

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.helpers import entity_registry
from homeassistant.setup import async_setup_component
from homeassistant.util.yaml import load_yaml


def tell(**facts):
    print(json.dumps(facts, default=str) + "\n", end="", flush=True)  # One write: it has threads.


class Complaints(logging.Handler):
    def emit(self, record):
        tell(complaint=self.format(record), by=record.name)


async def run(folder, broker):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    for absent in ("http", "file_upload", "websocket_api"):
        hass.config.components.add(absent)

    @core.callback
    def changed(event):
        entry = entity_registry.async_get(hass).async_get(event.data["entity_id"])
        if state := event.data["new_state"]:
            facts = {"state": state.state, "attributes": dict(state.attributes)}
            tell(entity=state.entity_id, id=entry and entry.unique_id, **facts)

    hass.bus.async_listen("state_changed", changed)
    hass.services.async_register(
        "notify", "notify", lambda call: tell(message=call.data["message"])
    )
    automation = {"automation": [load_yaml(f"{folder}/automation.yaml")]}
    for name, config in (("homeassistant", {}), ("mqtt", {}), ("automation", automation)):
        assert await async_setup_component(hass, name, config), name
    if not hass.config_entries.async_entries("mqtt"):
        blank = {"discovery_keys": MappingProxyType({}), "subentries_data": None, "unique_id": None}
        named = {"domain": "mqtt", "title": "broker", "source": "user", "options": {}}
        entry = config_entries.ConfigEntry(
            data=broker, version=2, minor_version=1, **named, **blank
        )
        await hass.config_entries.async_add(entry)
    stop = asyncio.Event()
    hass.loop.add_signal_handler(signal.SIGTERM, stop.set)
    await hass.async_start()
    tell(started=True)
    await stop.wait()
    await hass.async_stop()


logging.getLogger().addHandler(Complaints(logging.WARNING))
asyncio.run(run(sys.argv[1], json.loads(sys.argv[2])))
