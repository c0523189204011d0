"""Meters' messages through a real broker, and telegrams through a pseudo-terminal."""

import json
import os
from contextlib import closing
from pathlib import Path

import pytest

from peerwatt import InputError
from peerwatt.house.broker import Broker
from peerwatt.house.options import House
from peerwatt.house.p1 import P1Port
from tests.end_to_end.live import eventually
from tests.house.mosquitto import Mosquitto

EXPECTED = {"power": -1_250, "imported": 4_321.5, "exported": 876.25}
STREAM = "ha/sensor/{}/state"
BATTERY = {"kwh": 5, "kw": 2, "power": {"topic": "p"}, "charge": {"topic": "c"}, "set_point": "s"}


def house(meter, port=1, **more):
    return House.read({"meter": meter, "mqtt": {"port": port}, "tariff": {}} | more)


def listen(mosquitto, settings, heard):
    """Return a broker connection that has subscribed."""
    broker = Broker(settings, lambda *reading: heard.append(reading), {"ready": "yes"})
    eventually(lambda: mosquitto.heard["ready"])
    return closing(broker)


@pytest.mark.parametrize(
    ("meter", "messages"),
    [
        ({"device": "evcc", "topic": "evcc"}, {"evcc/site/grid/power": "-1250"}),
        (
            {"device": "shelly", "topic": "pro3em"},
            {
                "pro3em/status/em:0": {"id": 0, "a_act_power": 40.0, "total_act_power": -1250.0},
                "pro3em/status/emdata:0": {"id": 0, "total_act": 4321500.0, "total_act_ret": 876250.0},
            },
        ),
        (
            {"device": "tasmota", "topic": "head"},
            {
                "tele/head/SENSOR": {
                    "Time": "1970-01-01T00:00:09",
                    "SML": {"Total_in": 4321.5, "Total_out": 876.25, "Power_curr": -1250},
                }
            },
        ),
        (
            {
                name: {"topic": STREAM.format(name), "scale": 1_000 if name == "power" else 1}
                for name in EXPECTED
            },
            {STREAM.format(name): value for name, value in (EXPECTED | {"power": "-1.25"}).items()},
        ),
    ],
    ids=["evcc", "Shelly", "Tasmota", "Home Assistant"],
)
def test_a_devices_messages_give_watts_and_kwh(tmp_path, meter, messages):
    heard = []
    with Mosquitto(tmp_path) as mosquitto, listen(mosquitto, settings := house(meter, mosquitto.port), heard):
        for topic, message in messages.items():
            mosquitto.publish(topic, message if isinstance(message, str) else json.dumps(message))
        eventually(lambda: len(heard) == len(settings.sources))
    assert dict(heard) == {signal: EXPECTED[signal] for signal in settings.sources}


def test_a_kept_message_is_ignored_and_one_with_no_number_is_no_reading(tmp_path, caplog):
    heard, odd = [], ["unavailable", "", "NaN", "true", '{"w": null}', '{"w": 1e999}', "[" * 5_000]
    with Mosquitto(tmp_path) as mosquitto:
        mosquitto.publish("grid", '{"w": 1}', retain=True)
        with listen(mosquitto, house({"power": {"topic": "grid", "key": "w"}}, mosquitto.port), heard):
            for payload in (*odd, '{"volts": 230}', '{"w": "7"}'):
                mosquitto.publish("grid", payload)
            eventually(lambda: ("power", 7) in heard)
    assert [value for _, value in heard] == [None] * len(odd) + [7]
    assert caplog.text.count("has no number at 'w'") == 1


def test_a_broker_that_refuses_is_named_and_the_password_is_not(tmp_path, monkeypatch):
    monkeypatch.setenv("PEERWATT_MQTT_PASSWORD", "open sesame")
    with Mosquitto(tmp_path, anonymous=False) as mosquitto:
        settings = house({"power": {"topic": "p"}}, mqtt={"port": mosquitto.port, "username": "ann"})
        with pytest.raises(InputError, match="Not authorized") as refusal:
            Broker(settings, print, {})
    assert "sesame" not in str(refusal.value)
    with pytest.raises(InputError, match="refused"):
        Broker(settings, print, {})


def telegram(drawn_kw, fed_in_kw):
    """The checksum is worked out bit by bit, as the P1 standard defines it."""
    lines = [
        "/XYZ5 meter", "", "1-3:0.2.8(50)", "0-0:1.0.0(251026023000W)",
        "1-0:1.8.1(004000.250*kWh)", "1-0:1.8.2(000321.250*kWh)",
        "1-0:2.8.1(000800.000*kWh)", "1-0:2.8.2(000076.250*kWh)",
        f"1-0:1.7.0({drawn_kw:06.3f}*kW)", f"1-0:2.7.0({fed_in_kw:06.3f}*kW)",
        "0-1:24.2.1(251026020000W)(00555.000*m3)", "!",
    ]  # fmt: skip
    text, crc = "\r\n".join(lines).encode(), 0
    for byte in text:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return text + b"%04X\r\n" % crc


def test_a_p1_port_skips_damage_and_is_opened_again_when_it_comes_back(tmp_path):
    heard, link = [], tmp_path / "p1"

    def plug_in():
        meter, port = os.openpty()
        link.unlink(missing_ok=True)
        link.symlink_to(os.ttyname(port))
        return meter, port

    first = plug_in()
    with closing(P1Port(link, lambda *reading: heard.append(reading))):
        damaged = telegram(9, 0).replace(b"004000", b"904000")
        os.write(first[0], telegram(8, 0)[90:] + b"\xff\xfe" + damaged + telegram(0, 1.25))
        eventually(lambda: len(heard) >= 3)
        assert heard == list(EXPECTED.items())
        second = plug_in()
        list(map(os.close, first))
        eventually(lambda: os.write(second[0], telegram(0.4, 0)) and ("power", 400) in heard)
    list(map(os.close, second))
    with pytest.raises(InputError, match="cannot open"):
        P1Port(tmp_path / "absent", print)


@pytest.mark.parametrize(
    ("meter", "more", "cause"),
    [
        ({}, {}, "either p1"),
        ({"device": "shelly"}, {}, "give both"),
        ({"p1": "port", "power": {"topic": "p"}}, {}, "either p1"),
        ({"power": {"topic": "p"}, "imported": {"topic": "i"}}, {}, "both imported and exported"),
        ({"power": {"topic": "p/#"}}, {}, "meter.power.topic"),
        ({"p1": "port"}, {"battery": BATTERY | {"control": True}}, "needs share_flows"),
        ({"p1": "port"}, {"battery": BATTERY | {"reserv": 0.2}}, "did you mean 'reserve'"),
    ],
)
def test_settings_that_cannot_work_are_refused(meter, more, cause):
    with pytest.raises(InputError, match=cause):
        house(meter, **more)


def test_nothing_is_shown_or_controlled_unless_the_owner_says_so():
    settings = house({"p1": "port"}, battery=BATTERY)
    assert (settings.share_flows, settings.controlled, settings.meter.p1) == (False, None, Path("port"))
