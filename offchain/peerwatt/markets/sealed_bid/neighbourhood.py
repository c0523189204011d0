"""Generated homes that trade with a live oracle, through the same agent that a real one runs."""

import logging
import threading
from dataclasses import dataclass, field
from pathlib import Path

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.roster import add_names, roster_file
from peerwatt.chain.node.rpc import Node
from peerwatt.chain.node.sender import Sender
from peerwatt.homes.battery import Batteries, Battery
from peerwatt.homes.home import Home, Outlook
from peerwatt.markets.sealed_bid.agent import Agent
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.member.gateway import Gateway
from peerwatt.model.errors import NodeError
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import Ints
from peerwatt.simulation.generated import generate_homes
from peerwatt.simulation.source import Source
from peerwatt.simulation.testbed import Testbed

_GUESTS = ("ann", "bob")
_TIMETABLE = {
    "currency": "$",
    "rehearse_from": "2015-06-01",
    "bidding_seconds": 20,
    "stage_seconds": 30,
    "readings_seconds": 30,
    "settle_seconds": 300,
    "relay_margin_seconds": 3,
}
_DAYS = 30
_DEPOSIT = 100_000


@dataclass
class _GeneratedHousehold:
    """Its hourly surplus repeats after a month."""

    surplus: Ints
    state: Home
    lived: dict[int, Ints] = field(default_factory=dict)

    def home(self, slot_seconds: int) -> Home:
        return self.state

    def past(self, timeline: Timeline) -> Ints:
        yesterday = timeline.start - DAY + (timeline.starts() - timeline.start) % DAY
        return self._at(yesterday[None]) * timeline.step // 3_600

    def measured(self, timeline: Timeline, outlook: Outlook, fills: Ints) -> Ints:
        if timeline.start not in self.lived:
            actual = self._at(timeline.starts()) * timeline.step // 3_600
            self.lived = {timeline.start: self.state.live(outlook, actual, fills)}
        return self.lived[timeline.start]

    def _at(self, times: Ints) -> Ints:
        return self.surplus[times // 3_600 % len(self.surplus)]


class Neighbourhood:
    """Deploys a community and writes its files. The development keys of the guests are members too, with deposits."""

    contract, timetable = "SealedBidMarket", _TIMETABLE
    note = "Generated homes on a private devnet. Each round replays a made-up day."
    invitation = f"peerwatt bid sell 2.5 0.06 --slot 12 --wait 30 --key dev:{_GUESTS[0]}"

    def __init__(self, node: Node, deployment_file: Path, slot_seconds: int) -> None:
        data = generate_homes(Source(days=_DAYS))
        battery = Battery.of(Batteries.read({"kwh": 6.4}), slot_seconds)
        self._households = {
            name: _GeneratedHousehold(surplus, Home(battery if row % 3 == 0 else None))
            for row, (name, surplus) in enumerate(zip(data.members, data.surplus_wh, strict=True))
        }
        self._testbed = testbed = Testbed(node, self.contract, deposit=_DEPOSIT)
        testbed.admit([*data.members, *_GUESTS])
        testbed.community.deployment.save(deployment_file)
        add_names(roster_file(deployment_file), {key.address: name for name, key in testbed.keys.items()})

    def live(self, server: str, stop: threading.Event) -> None:
        testbed, agents = self._testbed, []
        community = Community(Sender(testbed.node), testbed.community.deployment)
        for name, household in self._households.items():
            agents.append(Agent(community, testbed.keys[name], None, Gateway(server)))
            agents[-1].work_for(household, testbed.meters[name], _DEPOSIT, named=mechanisms())
        while not stop.is_set():
            for agent in agents:
                try:
                    agent.step()
                except NodeError as error:
                    logging.getLogger("peerwatt").warning("%s", error)
                if stop.wait(0.3):
                    return


NEIGHBOURHOODS = [Neighbourhood]
