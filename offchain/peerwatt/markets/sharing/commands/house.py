"""`peerwatt house`: read a live meter, steer a battery, and hand in each day."""

import argparse
from contextlib import closing
from pathlib import Path

from peerwatt.house.options import House
from peerwatt.markets.sharing.client import SharingMember
from peerwatt.member.flags import (
    DEVELOPMENT,
    add_meter_key_flag,
    add_signer_flags,
    client,
    load_key,
    meter_key,
)
from peerwatt.model.errors import InputError
from peerwatt.readers.tables.text import read_toml


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="HOUSE.toml", help="the meter, the battery and the broker")
    parser.add_argument(
        "--battery-key",
        metavar="FILE",
        help="the account that claims the battery's pay; its password may be in PEERWATT_BATTERY_PASSWORD",
    )
    add_meter_key_flag(parser)
    add_signer_flags(parser)
    parser.epilog = "The broker's password is in PEERWATT_MQTT_PASSWORD."


def run(args: argparse.Namespace) -> int:
    try:
        from peerwatt.markets.sharing.house_agent import HouseAgent
    except ModuleNotFoundError as error:
        raise InputError(
            f"{error.name} is missing; install Peerwatt with its extra, as peerwatt[house]"
        ) from None
    values = read_toml(args.file)
    try:
        house = House.read(values, args.file.parent)
    except InputError as error:
        raise InputError(f"{args.file}: {error}") from None
    member, claimant = client(SharingMember, args), None
    if house.controlled:
        if not args.battery_key and not args.key.startswith(DEVELOPMENT):
            raise InputError(
                "a battery that follows the community is paid through an account; give --battery-key"
            )
        key = load_key(args.battery_key or f"{args.key}-battery", "PEERWATT_BATTERY_PASSWORD")
        claimant = SharingMember(member._community, key, member._folder, member._gateway)
    with closing(HouseAgent(house, member, meter_key(args), claimant)) as agent:
        agent.run()
    return 0
