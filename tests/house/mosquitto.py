"""A real broker on loopback, and a client that stands for the devices of a house."""

import os
import shutil
import socket
import subprocess
from collections import defaultdict
from contextlib import suppress

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.end_to_end.live import eventually, free_port


class Mosquitto:
    def __init__(self, folder, anonymous=True):
        self.program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        if not self.program:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("Mosquitto is not installed")
        self.port, self.config = free_port(), folder / "mosquitto.conf"
        self.config.write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous {str(anonymous).lower()}\nset_tcp_nodelay true\n"
        )
        self.heard, self.client = defaultdict(list), None

    def __enter__(self):
        self.process = subprocess.Popen([self.program, "-c", self.config], stderr=subprocess.DEVNULL)
        eventually(self._listens)
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_message = lambda _c, _d, message: self.heard[message.topic].append(message.payload.decode())
        client.connect("127.0.0.1", self.port)
        client.subscribe("#")
        client.loop_start()
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
        self.process.kill()
        self.process.wait()

    def publish(self, topic, payload, retain=False):
        """Return once the broker has passed it on."""
        count = len(self.heard[topic])
        self.client.publish(topic, payload, retain=retain)
        eventually(lambda: len(self.heard[topic]) > count)

    def _listens(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
