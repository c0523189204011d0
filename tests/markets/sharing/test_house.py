"""Houses with simulated meters and batteries, through a real broker, the server and the contract."""

import json
import tomllib
from contextlib import ExitStack, closing
from datetime import UTC, date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from peerwatt import InputError, NodeError, SharingMember
from peerwatt.chain.community.rounds import Stage
from peerwatt.cli.main import main
from peerwatt.house.options import House
from peerwatt.markets.sharing.board import Board, Flows
from peerwatt.markets.sharing.house_agent import HouseAgent
from peerwatt.markets.sharing.house_book import HouseBook
from peerwatt.markets.sharing.options import SharingOptions
from peerwatt.markets.sharing.readings import days_from
from tests.end_to_end.live import PROCESSES, Live, eventually, key
from tests.end_to_end.test_manual import blocks, commands
from tests.house.mosquitto import Mosquitto

MIDNIGHT, STEP, STALE = int(datetime(2025, 6, 1, tzinfo=UTC).timestamp()), 600, 890
NAMES, KWH, KW, RESERVE = ("ann", "bob", "cat"), 3, 1.5, 0.2
TIMETABLE = f"""mechanism = "sharing"
[sharing]
period = "day"
since = 2025-06-01
battery_accounts = {[f"{name}-battery" for name in NAMES]}
"""


def settings(name, port=1):
    sources = {
        each: {"topic": f"{name}/{each}"} for each in ("power", "imported", "exported", "flow", "charge")
    }
    battery = {"kwh": KWH, "kw": KW, "reserve": RESERVE, "set_point": f"{name}/set", "control": True}
    battery |= {"power": sources.pop("flow"), "charge": sources.pop("charge")}
    common = {"share_flows": True, "stale_seconds": STALE, "mqtt": {"port": port}, "tariff": {}}
    return House.read(common | {"meter": sources, "battery": battery})


def surplus(name, hour):
    """Ann has the sun until four, and Bob cooks from five."""
    return {"ann": 2_600 if hour < 16 else -200, "bob": -2_000 if hour >= 17 else -300, "cat": -400}[name]


class Building:
    """Its inverter obeys any set-point, even past the owner's limits. With none, it serves the home."""

    def __init__(self, name):
        self.name, self.percent, self.flow, self.counters, self.bill = name, 100 * RESERVE, 0, [0, 0], 0

    def messages(self, hour):
        drawn = -surplus(self.name, hour) - self.flow
        values = (*self.counters, self.flow, self.percent, drawn)
        return dict(zip(("imported", "exported", "flow", "charge", "power"), values, strict=True))

    def obey(self, order, hour):
        per_percent = KWH * 36_000 / STEP
        give, take = (
            (self.percent - 100 * RESERVE) * per_percent * 0.9,
            (100 - self.percent) * per_percent / 0.9,
        )
        own = min(max(-surplus(self.name, hour), -take, -KW * 1_000), give, KW * 1_000)
        self.flow = own if order == "auto" else int(order)

    def live(self, hour):
        self.percent -= (self.flow / 0.9 if self.flow > 0 else self.flow * 0.9) * STEP / (KWH * 36_000)
        kwh = (surplus(self.name, hour) + self.flow) * STEP / 3.6e6
        self.counters[kwh > 0] += abs(kwh)
        assert abs(self.flow) <= KW * 1_000
        assert 100 * RESERVE - 1e-9 <= self.percent <= 100 + 1e-9


def join(peerwatt, live):
    for name in NAMES:
        peerwatt("enrol", f"dev:{name}-battery", "--meter", f"dev:{name}-meter")
    live.start()
    for name in NAMES:
        tariff = [500, "--retail", 0.144, "--feed-in", 0.058, "--key", f"dev:{name}", "--server", live.url]
        assert "0.086" in peerwatt.refusal("mandate", *tariff)
        peerwatt("mandate", *tariff, "--fees", 0.086)
        peerwatt("mandate", "--battery", "--key", f"dev:{name}-battery", "--server", live.url)


def test_three_houses_outlast_the_broker_and_the_server_and_end_in_a_settled_period(
    peerwatt, node, tmp_path, monkeypatch
):
    monkeypatch.setattr("peerwatt.member.gateway._PAUSES", (0.01, 0.02))
    now, orders = MIDNIGHT + 11 * 3_600, {}
    buildings, twins = ({name: Building(name) for name in NAMES} for _ in range(2))
    with ExitStack() as stack:
        live, mosquitto = (
            stack.enter_context(Live(peerwatt, node, NAMES, TIMETABLE)),
            stack.enter_context(Mosquitto(tmp_path)),
        )
        join(peerwatt, live)

        def start(name):
            member, claimant = (live.member(each, SharingMember) for each in (name, f"{name}-battery"))
            agent = HouseAgent(
                settings(name, mosquitto.port), member, key(f"{name}-meter"), claimant, lambda: now
            )
            return stack.enter_context(closing(agent))

        def has_heard(name, hour):
            """A message that is sent before an agent has subscribed is lost, so it is repeated."""
            messages = buildings[name].messages(hour)
            heard = sorted(agents[name]._latest.values()) == sorted((now, each) for each in messages.values())
            for topic, value in () if heard else messages.items():
                mosquitto.client.publish(f"{name}/{topic}", value)
            return heard

        def tell(hour):
            eventually(lambda: sum(has_heard(name, hour) for name in NAMES) == len(NAMES))

        def steer():
            mosquitto.heard.clear()
            for agent in agents.values():
                agent.steer()
            return [eventually(lambda name=name: mosquitto.heard[f"{name}/set"])[-1] for name in NAMES]

        agents = {name: start(name) for name in NAMES}
        with pytest.raises(InputError, match="another agent"):
            start("ann")
        for step in range(60):
            hour, broker_up, server_up = (
                (now - MIDNIGHT) / 3_600,
                step not in (9, 10, 11),
                step not in (39, 40, 41),
            )
            if step == 9:
                mosquitto.__exit__()
            elif step == 12:
                mosquitto.__enter__()
            elif step == 39:
                live.kill()
            elif step == 42:
                live.start()
            elif step == 50:
                agents["cat"].close()
                agents["cat"] = start("cat")
            if broker_up:
                tell(hour)
            for name in (*NAMES, *NAMES[:2]):
                agent = agents[name]
                if server_up:
                    agent.exchange()
                else:
                    with pytest.raises(NodeError):
                        agent.exchange()
            orders[step] = steer() if broker_up else [agent.steer() or "auto" for agent in agents.values()]
            for name, order in zip(NAMES, orders[step], strict=True):
                buildings[name].obey(order, hour)
                twins[name].obey("auto", hour)
            if broker_up:
                tell(hour)
            for building in (*buildings.values(), *twins.values()):
                building.live(hour)
            now += STEP
        tell(21)

        assert sum(map(int, orders[5])) == sum(map(int, orders[12])) == -1_900
        assert sum(map(int, orders[38])) == sum(map(int, orders[42])) == 2_600
        assert orders[40] == orders[41] == ["auto"] * 3

        # Ann's meter falls silent, while the server still gives her a set-point.
        now += STEP
        agents["ann"].exchange()
        now += STEP
        assert agents["ann"]._answer[1].battery_w is not None
        assert steer()[0] == "auto"

        # Bob stops showing his flows, which leaves too few for a total.
        tell(21)
        agents["bob"]._house = settings("bob").model_copy(update={"share_flows": False})
        for name in ("cat", "bob", "ann"):
            agents[name].exchange()
        assert agents["ann"]._answer[1].surplus_w is None

        now = MIDNIGHT + 25 * 3_600
        for agent in agents.values():
            agent.settle()
        live.reach(node.head().time + 5)
        live.reach(live.await_stage(1, Stage.CLEARING).payable_after + 1)
        record = live.await_payout(1)
        assert record.stage == Stage.SETTLED

        amounts, savings = {}, {}
        for name in NAMES:
            found, claim = (live.member(each, SharingMember).check() for each in (name, f"{name}-battery"))
            assert (found.problems, claim.problems, claim.amount) == ([], [], claim.claimed)
            amounts[name] = claim.amount
            (drawn, fed_in), (twin_drawn, twin_fed_in) = buildings[name].counters, twins[name].counters
            bill = (
                (drawn - found.bought_kwh) * 0.144
                - (fed_in - found.sold_kwh) * 0.058
                - found.amount
                - claim.amount
            )
            savings[name] = twin_drawn * 0.144 - twin_fed_in * 0.058 - bill
            agents[name].settle()
            agents[name].steer()
            state = json.loads(
                eventually(
                    lambda name=name: [
                        each
                        for each in mosquitto.heard[f"peerwatt/{key(name).address}/state"]
                        if '"saving": null' not in each
                    ]
                )[0]
            )
            assert state["saving"] == pytest.approx(
                found.amount - found.sold_kwh * 0.058 + found.bought_kwh * 0.144, abs=0.006
            )
        assert min(savings.values()) > 0
        assert min(amounts["bob"], amounts["cat"]) > 0


def test_the_guides_agent_shows_its_sensors_and_the_broker_releases_the_battery_when_it_is_killed(
    peerwatt, node, tmp_path
):
    timetable, written = blocks("docs/house.md", "toml")[-1], blocks("docs/house.md", "toml")[0]
    house = tomllib.loads(written)
    with (
        Live(peerwatt, node, ["ann"], f'mechanism = "sharing"\n{timetable}') as live,
        Mosquitto(tmp_path) as mosquitto,
    ):
        Path("house.toml").write_text(
            "interval_seconds = 0.1\n" + written.replace("1883", str(mosquitto.port))
        )
        enrol, *mandates, agent = (
            [each.replace("http://127.0.0.1:8000", live.url) for each in line]
            for line in commands("docs/house.md")
        )
        peerwatt(*enrol)
        live.start()
        for command in mandates:
            peerwatt(*command)
        process = PROCESSES.Process(target=main, args=(agent,))
        process.start()
        try:
            topic = f"peerwatt/{key('ann').address}/state"
            state = json.loads(
                eventually(lambda: [each for each in mosquitto.heard[topic] if "0.101" in each])[0]
            )
            configs = [
                json.loads(each[0])
                for name, each in list(mosquitto.heard.items())
                if name.endswith("/config")
            ]
            assert state == {"surplus_w": None, "price": 0.101, "saving": None}
            assert [each["value_template"] for each in configs] == [
                f"{{{{ value_json.{name} }}}}" for name in state
            ]
            assert {each["state_topic"] for each in configs} == {topic}
            stranger = live.member("ann-battery", SharingMember)._request(0)
            assert "not signed" in live.post("/sharing/live", json=stranger).text
        finally:
            process.kill()
            process.join()
        orders = mosquitto.heard[house["battery"]["set_point"]]
        eventually(lambda: len(orders) > len(mosquitto.heard[topic]))
        assert set(orders) == {"auto"}


def test_the_board_tells_nothing_of_fewer_than_three_and_forgets():
    board = Board()
    assert board.exchange("ann", Flows(surplus_w=900), 0).surplus_w is None
    assert board.exchange("bob", Flows(surplus_w=-200, can_take_w=500), 10).battery_w is None
    answer = board.exchange("cat", Flows(surplus_w=-100, can_take_w=1_000), 20)
    assert (answer.surplus_w, answer.battery_w) == (600, -400)
    assert board.exchange("dan", None, 25).model_dump() == {
        "surplus_w": 600,
        "battery_w": None,
        "price": None,
    }
    assert board.exchange("dan", None, 31).surplus_w is None


@pytest.mark.parametrize(("first", "hours"), [(date(2025, 3, 30), 23), (date(2025, 10, 26), 25)])
def test_a_day_with_a_clock_change_has_its_own_length_and_a_battery_that_serves_its_home_claims_nothing(
    first, hours
):
    zone, book, house = ZoneInfo("Europe/Vienna"), HouseBook(), settings("ann")
    day = days_from(first, 1, 3_600, zone)
    for time in range(day.start, day.end + 1_800, 600):
        for signal, value in {
            "battery_charge": 100,
            "battery_power": 60,
            "imported": 5,
            "exported": 7,
        }.items():
            book.note(house, time, signal, value)

    book.close_days(house, day.end - 1, 3_600, zone, SharingOptions.read({}))
    assert book.readings == {}
    book.close_days(house, day.end, 3_600, zone, SharingOptions.read({}))
    assert book.readings == book.claims == {day.start: [0] * hours}
