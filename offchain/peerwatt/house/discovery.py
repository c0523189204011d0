"""The sensors that Home Assistant finds by MQTT discovery. All read one JSON message."""

import json

from peerwatt.house.options import House


def state_topic(account: str) -> str:
    return f"peerwatt/{account}/state"


def sensor_configs(house: House, account: str) -> dict[str, str]:
    """Return the messages to retain, by topic."""
    node, live = f"peerwatt_{account.lower()}", {"state_class": "measurement"}
    sensors = {
        "surplus_w": ("Community surplus", "W", live | {"device_class": "power"}),
        "price": ("Local price", f"{house.currency}/kWh", live),
        "saving": ("Saving in the last billing period", house.currency, {"device_class": "monetary"}),
    }
    return {
        f"{house.mqtt.discovery_prefix}/sensor/{node}/{key}/config": json.dumps(
            {
                "name": name,
                "unique_id": f"{node}_{key}",
                "state_topic": state_topic(account),
                "value_template": f"{{{{ value_json.{key} }}}}",
                "unit_of_measurement": unit,
                "expire_after": round(house.stale_seconds),
                "device": {"identifiers": [node], "name": "Peerwatt"},
                **kind,
            }
        )
        for key, (name, unit, kind) in sensors.items()
    }
