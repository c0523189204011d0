"""A scenario's feeder, with the members on their buses."""

from dataclasses import dataclass, replace
from pathlib import Path

from peerwatt.grid.built_in import BUILT_IN_FEEDERS
from peerwatt.grid.feeder import Feeder
from peerwatt.grid.placement import place_members
from peerwatt.grid.power_flow import PowerFlow, run_flow
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Ints
from peerwatt.readers.feeders.formats import read_feeder
from peerwatt.readers.feeders.member_buses import read_member_buses
from peerwatt.simulation.feeder.options import FeederOptions


@dataclass(frozen=True, eq=False)
class Wiring:
    """Attributes:
    buses: Each member's position in `feeder.buses`.
    spread: How many members were given no bus, and so were spread along the feeder.
    own_load: The factor on the feeder's own loads.
    """

    feeder: Feeder
    buses: Ints
    spread: int
    own_load: float
    timeline: Timeline

    def flow(self, slots: slice, fed_in: Ints) -> PowerFlow:
        """Solve these slots of the data, given what each member's meter shows in them."""
        return run_flow(self.feeder, self.buses, fed_in, self.timeline.part(slots), background=self.own_load)


def wire(options: FeederOptions, members: tuple[str, ...], timeline: Timeline) -> Wiring:
    feeder = _feeder(options)
    given = (read_member_buses(options.buses_file) if options.buses_file else {}) | options.buses
    buses = place_members(feeder, members, given)
    return Wiring(feeder, buses, len(buses) - len(given), options.own_load, timeline)


def _feeder(options: FeederOptions) -> Feeder:
    path = options.file
    if path is None:
        raise InputError(
            "--kv, --buses and [feeder] need a feeder; give --feeder FILE, or the key feeder.file"
        )
    # A scenario's folder is put before every path, also before the name of a built-in feeder.
    if path.name in BUILT_IN_FEEDERS and not path.is_file() and path.parent.is_dir():
        feeder = read_feeder(Path(path.name), options.kv)
    else:
        feeder = read_feeder(path, options.kv)
    buses = tuple(
        replace(bus, min_pu=options.min_pu or bus.min_pu, max_pu=options.max_pu or bus.max_pu)
        for bus in feeder.buses
    )
    return replace(feeder, buses=buses, source_pu=options.source_pu or feeder.source_pu)
