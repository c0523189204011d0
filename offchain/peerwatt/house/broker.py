"""The house's MQTT broker. The connection mends itself, and nothing is queued while it is down."""

import json
import logging
import math
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from peerwatt.house.options import House, Signal, Source
from peerwatt.model.errors import InputError

Listener = Callable[[Signal, float | None], None]
"""Is told each reading, from another thread. None stands for a device that says it has none."""
_KEEP_ALIVE_SECONDS = 10
_log = logging.getLogger("peerwatt")


def number_in(payload: bytes | bytearray, source: Source) -> float | None:
    """Raise KeyError for JSON that is about something else."""
    try:
        value = json.loads(payload)
        for key in filter(None, source.key.split(".")):
            value = value[key]
        number = float(value) * source.scale
    except (ValueError, TypeError, OverflowError, RecursionError):
        return None
    return number if math.isfinite(number) and not isinstance(value, bool) else None


class Broker:
    """`retained` is published on each connection. The broker releases the battery if this process dies."""

    def __init__(self, house: House, listener: Listener, retained: Mapping[str, str]) -> None:
        self._sources, self._listener, self._retained = house.sources, listener, retained
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        self._first: SimpleQueue[ReasonCode] | None = SimpleQueue()
        self._warned: set[Signal] = set()
        mqtt, battery = house.mqtt, house.controlled
        self._will = battery and (battery.set_point, battery.release)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.reconnect_delay_set(1, 10)
        if self._will:
            client.will_set(*self._will)
        if mqtt.username:
            client.username_pw_set(mqtt.username, os.environ.get("PEERWATT_MQTT_PASSWORD"))
        try:
            if mqtt.tls:
                client.tls_set(str(mqtt.ca_file) if mqtt.ca_file else None)
            client.connect(mqtt.host, mqtt.port, _KEEP_ALIVE_SECONDS)
            client.loop_start()
            refusal = (
                str(answer) if (answer := self._first.get(timeout=_KEEP_ALIVE_SECONDS)).is_failure else ""
            )
        except (OSError, ValueError, Empty) as error:
            refusal = str(error) or "it does not answer"
        self._first = None
        if refusal:
            self.close()
            raise InputError(
                f"cannot use the MQTT broker at {mqtt.host}:{mqtt.port}: {refusal}; "
                "check [mqtt] and PEERWATT_MQTT_PASSWORD"
            )

    def publish(self, topic: str, payload: str) -> None:
        self._client.publish(topic, payload)

    def close(self) -> None:
        if self._will:
            self.publish(*self._will)
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(
        self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any
    ) -> None:
        if not reason.is_failure:
            for topic in {source.topic for source in self._sources.values()}:
                client.subscribe(topic)
            for topic, payload in self._retained.items():
                client.publish(topic, payload, retain=True)
        if first := self._first:
            first.put(reason)
        else:
            _log.info("Connecting to the MQTT broker again: %s", reason)

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        # What the broker kept from before this connection may be of any age.
        for signal, source in self._sources.items() if not message.retain else ():
            if source.topic == message.topic:
                value = None
                with suppress(KeyError):
                    self._listener(signal, value := number_in(message.payload, source))
                if value is None and signal not in self._warned:
                    self._warned.add(signal)
                    where = f" at '{source.key}'" * bool(source.key)
                    _log.warning("%s has no number%s: %r", source.topic, where, message.payload[:100])
