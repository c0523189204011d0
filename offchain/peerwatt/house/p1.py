"""A smart meter's P1 port, by DSMR 4 or 5."""

import logging
import threading
from contextlib import suppress
from pathlib import Path

import serialx
from dsmr_parser.clients.telegram_buffer import TelegramBuffer
from dsmr_parser.exceptions import ParseError
from dsmr_parser.parsers import TelegramParser
from dsmr_parser.telegram_specifications import V5

from peerwatt.house.broker import Listener
from peerwatt.house.options import Signal
from peerwatt.model.errors import InputError

_SUMS: dict[Signal, dict[str, int]] = {
    "power": {"CURRENT_ELECTRICITY_USAGE": 1_000, "CURRENT_ELECTRICITY_DELIVERY": -1_000},
    "imported": {"ELECTRICITY_USED_TARIFF_1": 1, "ELECTRICITY_USED_TARIFF_2": 1},
    "exported": {"ELECTRICITY_DELIVERED_TARIFF_1": 1, "ELECTRICITY_DELIVERED_TARIFF_2": 1},
}
_USED = [each for each in V5["objects"] if any(each["value_name"] in parts for parts in _SUMS.values())]
_PAUSE_SECONDS = 0.5
_LONGEST_TELEGRAM = 16_384
_log = logging.getLogger("peerwatt")


class P1Port:
    """A port that goes away is opened again. A telegram with a wrong checksum is skipped."""

    def __init__(self, path: Path, listener: Listener) -> None:
        self._path, self._listener, self._closing = path, listener, threading.Event()
        self._parser, self._warned = TelegramParser(V5 | {"objects": _USED}), False
        try:
            port = self._open()
        except (OSError, serialx.SerialException) as error:
            raise InputError(f"meter.p1: cannot open {path}: {error}") from None
        self._thread = threading.Thread(target=self._read, args=(port,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _open(self) -> serialx.BaseSerial:
        port = serialx.serial_for_url(str(self._path), baudrate=115_200, read_timeout=_PAUSE_SECONDS)
        port.open()
        return port

    def _read(self, port: serialx.BaseSerial | None) -> None:
        buffer, waiting = TelegramBuffer(), 0
        while not self._closing.is_set():
            try:
                port = port or self._open()
                buffer.append(text := port.read(max(port.num_unread_bytes(), 1)).decode("ascii", "replace"))
                waiting += len(text)
            except (OSError, serialx.SerialException):
                _shut(port)
                port = None
                self._closing.wait(_PAUSE_SECONDS)
            for telegram in buffer.get_all():
                self._tell(telegram)
                waiting = 0
            if waiting > _LONGEST_TELEGRAM:
                buffer, waiting = TelegramBuffer(), 0
                self._warn("none begins and ends")
        _shut(port)

    def _tell(self, text: str) -> None:
        try:
            telegram = self._parser.parse(text, throw_ex=True)
            sums = {
                signal: float(sum(getattr(telegram, name).value * factor for name, factor in parts.items()))
                for signal, parts in _SUMS.items()
            }
        except (ParseError, AttributeError, ArithmeticError, LookupError, TypeError, ValueError) as error:
            self._warn(str(error))
            return
        for signal, value in sums.items():
            self._listener(signal, value)

    def _warn(self, cause: str) -> None:
        if not self._warned:
            _log.warning("Skipping telegrams from %s that are not sound DSMR 4 or 5: %s", self._path, cause)
        self._warned = True


def _shut(port: serialx.BaseSerial | None) -> None:
    with suppress(OSError, serialx.SerialException):
        if port:
            port.close()
