"""The clock by which commands show times."""

import argparse
from contextlib import suppress
from datetime import datetime, tzinfo

from peerwatt.member.gateway import Gateway
from peerwatt.model.errors import PeerwattError
from peerwatt.readers.tables.text import read_toml
from peerwatt.readers.times.zones import parse_zone


class Fallback(str):
    """A default of `--timezone`, before which the community's zone goes."""


def community_zone(args: argparse.Namespace) -> tzinfo | None:
    """Return that of `--timezone`, else the server's, else that of the timetable beside the deployment's file."""
    if (named := getattr(args, "timezone", None)) and not isinstance(named, Fallback):
        return parse_zone(named)
    with suppress(PeerwattError, KeyError):
        if server := getattr(args, "server", None):
            return parse_zone(Gateway(server).request("GET", "/community", once=True)["timezone"])
    with suppress(PeerwattError, KeyError):
        return parse_zone(str(read_toml(args.deployment.with_name("timetable.toml"))["timezone"]))
    return None


def shown_time(moment: int | datetime, zone: tzinfo | None, pattern: str = "%F %R %Z") -> str:
    """With no zone, this machine's clock is used."""
    seconds = moment if isinstance(moment, int) else moment.timestamp()
    return f"{datetime.fromtimestamp(seconds).astimezone(zone):{pattern}}"
