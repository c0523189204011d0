"""Each member's agent in a process of its own, against the simulation of the same homes."""

import csv
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.devnet import fund_if_empty
from peerwatt.chain.node.keys import sign_digest
from peerwatt.cli.main import main
from peerwatt.markets.schedule.games import answer_digest
from peerwatt.member.gateway import Gateway
from peerwatt.model.timeline import DAY
from peerwatt.simulation.player import play
from peerwatt.simulation.scenarios import build_scenario
from tests.end_to_end.live import PROCESSES, Live, eventually, key

HOMES = ("ann", "bob", "cat")
DAILY = "bidding_seconds = 7200\nstage_seconds = 600\n"
_HOURS = np.arange(24)
_SUN = np.maximum(np.sin((_HOURS - 6) / 12 * np.pi), 0)
LOAD = np.round([0.5 + 0 * _SUN, 0.6 + 0.04 * _HOURS, 1.2 - 0.3 * _SUN], 3)
PV = np.round([4 * _SUN, 0.9 * _SUN, 0 * _SUN], 3)


def stamp(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def first_day(live):
    """Write days that are all alike from before the first round on, and move to where its bidding begins."""
    start = (live.node.head().time // DAY + 2) * DAY
    rows = [
        f"{stamp(start + hour * 3_600)},{name},{LOAD[row, hour % 24]},{PV[row, hour % 24]}"
        for row, name in enumerate(HOMES)
        for hour in range(-24, 96)
    ]
    Path("homes.csv").write_text("\n".join(["time,member,load_kwh,pv_kwh", *rows]))
    live.reach(start - 8_000)
    return start


@contextmanager
def agents(*commands):
    lines = [["agent", "--poll", "0.1", *map(str, each)] for each in commands]
    processes = [PROCESSES.Process(target=main, args=(line,)) for line in lines]
    try:
        for process in processes:
            process.start()
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.join()


def home(live, mechanism, name, *flags):
    return [
        "homes.csv",
        "--mechanism",
        mechanism,
        "--member",
        name,
        "--key",
        f"dev:{name}",
        "--server",
        live.url,
        *flags,
    ]


def simulated(start, mechanism, day=0, **tables):
    """Return a day's Wh and payments by member and slot. One more day is played, as an agent looks a day ahead."""
    values = {
        "mechanism": mechanism,
        "meters": {"files": ["homes.csv"]},
        "start": stamp(start)[:10],
        "days": day + 2,
    }
    outcome = play(build_scenario(values | tables, {}), chain=False).outcome
    return outcome.traded[:, 24 * day : 24 * day + 24], outcome.payments[:, 24 * day : 24 * day + 24]


def settled(live, round_id):
    """Take a round to its end, and return its Wh and payments by home and slot."""
    record = live.await_stage(round_id, Stage.DELIVERING)
    live.reach(record.timeline.end)
    record = live.await_payout(round_id)
    assert record.stage == Stage.SETTLED
    assert live.get(f"/rounds/{round_id}/audit").json()["clean"]
    addresses = [key(name).address for name in HOMES]
    return np.array([record.fills_of(each) for each in addresses]), np.array(
        [record.payments[each] for each in addresses]
    )


def timetable(mechanism, lines="", seconds=600):
    return f'mechanism = "{mechanism}"\n{DAILY}[schedule]\nlive = true\nanswer_seconds = {seconds}\n{lines}'


def test_stackelberg_with_a_battery_and_a_preference_that_stay_at_home(peerwatt, node):
    with Live(peerwatt, node, HOMES, timetable("stackelberg")) as live:
        start = first_day(live)
        live.start()
        battery = ("--battery-kwh", 4, "--readings", "homes.csv", "--plan", "plan.csv")
        flags = {"ann": battery, "bob": (), "cat": ("--set", "discomfort=0.3")}
        with agents(*(home(live, "stackelberg", name, *flags[name]) for name in HOMES)):
            wh, paid = settled(live, 1)

    own = {"battery": {"kwh": 4, "members": ["ann"]}, "stackelberg": {"member_discomfort": {"cat": 0.3}}}
    expected_wh, expected_paid = simulated(start, "stackelberg", **own)
    assert wh == pytest.approx(expected_wh, abs=2)
    assert paid.sum(axis=1) == pytest.approx(expected_paid.sum(axis=1), rel=1e-3)
    assert np.abs(wh - simulated(start, "stackelberg")[0]).max() > 100
    with Path("plan.csv").open() as file:
        plan = np.array([row[1:] for row in list(csv.reader(file))[1:]], dtype=float)
    assert plan.sum(axis=1) == pytest.approx(PV[0])
    assert 1 < np.maximum(plan[:, 1], 0).sum() <= 4 / 0.9 + 0.01


def test_prospect_finds_the_simulations_prices(peerwatt, node):
    with Live(
        peerwatt, node, HOMES, timetable("prospect", "game = { population = 8, generations = 5 }")
    ) as live:
        start = first_day(live)
        live.start()
        with agents(
            *(home(live, "prospect", name, "--set", "prospect.flexible_share=0.5") for name in HOMES)
        ):
            wh, paid = settled(live, 1)
        assert (live.record(1).rules.buy_prices < 144_000).any()

    expected = simulated(
        start, "prospect", prospect={"population": 8, "generations": 5, "flexible_share": 0.5}
    )
    np.testing.assert_equal((wh, paid), expected)


def test_reputation_plays_its_second_day_under_the_chains_penalties(peerwatt, node):
    with Live(peerwatt, node, HOMES, timetable("reputation")) as live:
        start = first_day(live)
        live.start()
        own = {"ann": ("--set", "lowest_price=0.11")}
        with agents(*(home(live, "reputation", name, *own.get(name, ())) for name in HOMES)):
            first = settled(live, 1)
            live.reach(start + 2 * DAY - 8_000)
            second = settled(live, 2)

    options = {"method": "last-day", "compare_days": 0, "prosumers": [{"name": "ann", "lowest_price": 0.11}]}
    for day, (wh, paid) in enumerate((first, second)):
        expected_wh, expected_paid = simulated(start, "reputation", day, reputation=options)
        np.testing.assert_equal(wh, expected_wh)
        assert (np.abs(paid - expected_paid) <= np.abs(wh)).all()
    assert np.abs(first[1] - second[1]).max() > 1_000 * np.abs(first[0]).max()


def test_false_answers_are_refused_and_a_game_without_members_is_the_oracles_trouble(peerwatt, node):
    with Live(peerwatt, node, HOMES, timetable("stackelberg")) as live:
        first_day(live)
        path, market = f"/game/{key('ann').address}", live.community.markets["ScheduleMarket"]
        live.start()
        assert live.get(path).status_code == 401
        gateway = Gateway(live.url)
        gateway.key = key("ann")
        question = eventually(lambda: gateway.request("GET", path)["question"])["id"]
        live.http.cookies.update(gateway._session.cookies)

        def answer(values, signer="ann", question=question):
            signature = sign_digest(key(signer), answer_digest(market, question, values))
            return live.post(
                path, json={"question": question, "values": values, "signature": f"0x{signature.hex()}"}
            )

        others = f"/game/{key('bob').address}"
        assert (live.get(others).status_code, live.post(others, json={}).status_code) == (403, 403)
        assert "not signed by" in answer([0.0] * 120, "bob").json()["detail"]
        assert answer([0.0]).json()["detail"] == "the answer has 1 numbers; give 120"
        assert answer([1e99] * 120).status_code == 422
        assert answer([0.0] * 120, question="0" * 64).json()["question"]["id"] == question
        assert [answer([0.0] * 120).json() for _ in range(2)] == [{"question": None}] * 2

        for flags, cause in (
            (("--server", live.url, "--set", "tolerance=0.1"), "--set has no key 'tolerance'"),
            (("--server", live.url, "--set", "flexibility=2"), "less than or equal to 0.9"),
            (("--server", live.url, "--battery-kwh", 4, "--meter-key", "dev:m"), "give --readings FILE"),
            ((), "give --server URL"),
        ):
            agent = (
                "agent",
                "homes.csv",
                "--member",
                "ann",
                "--key",
                "dev:ann",
                "--mechanism",
                "stackelberg",
            )
            assert cause in peerwatt.refusal(*agent, *flags)

        live.kill()
        Path("timetable.toml").write_text(timetable("stackelberg", seconds=0.05))
        live.start()
        assert (
            "0 members are in the game"
            in eventually(lambda: live.get("/health").json()["troubles"])["opening"]
        )


def test_an_agent_waits_out_a_slow_neighbour_and_not_the_end_of_the_game(peerwatt, node):
    with Live(peerwatt, node, HOMES[:2], timetable("stackelberg")) as live:
        first_day(live)
        live.start()
        bob, market = Gateway(live.url), live.community.markets["ScheduleMarket"]
        bob.key, path = key("bob"), f"/game/{key('bob').address}?wait=10"
        question, topics = eventually(lambda: bob.request("GET", path)["question"]), []
        # An agent that went back to polling would not be heard of again.
        with agents(home(live, "stackelberg", "ann", "--poll", 3_600)):
            while question:
                time.sleep(1.5 * (len(topics) == 1))
                topics.append(question["topic"])
                values, began = [0.0] * question["size"], time.monotonic()
                signature = sign_digest(bob.key, answer_digest(market, question["id"], values))
                answer = {"question": question["id"], "values": values, "signature": f"0x{signature.hex()}"}
                if (question := bob.request("POST", path, answer)["question"]) is None and len(topics) == 1:
                    question = eventually(lambda: bob.request("GET", path)["question"])
        assert topics[-1] == "plan"
        assert time.monotonic() - began < 10


def test_agents_play_both_sides_of_the_wind_market(peerwatt, node):
    wind = f'[wind]\nproducer = "{key("farm").address}"\nfarm_kw = 2\nprices = "wind.csv"\n'
    with Live(peerwatt, node, HOMES[:2], f'mechanism = "wind"\n{DAILY}{wind}') as live:
        peerwatt("enrol", "dev:farm", "--as", "producer")
        peerwatt("deposit", 500, "--to", "dev:farm", "--key", "dev:owner")
        start = first_day(live)

        def write(actual):
            rows = [f"{stamp(start + 3_600 * hour)},0.5,0.3,0.7,{actual},0.03,0.001" for hour in range(24)]
            Path("new.csv").write_text(
                "\n".join(["time,forecast,p10,p90,actual,day_ahead_price,imbalance_price", *rows])
            )
            Path("new.csv").rename("wind.csv")

        write("")
        Path("called.csv").write_text(
            f"time,import_kwh,export_kwh\n{stamp(start - 7_200)},0,0\n{stamp(start - 3_600)},0,0\n"
        )
        live.start()
        farm = [
            "wind.csv",
            "--mechanism",
            "wind",
            "--key",
            "dev:farm",
            "--server",
            live.url,
            "--max-lock",
            500,
        ]
        fund_if_empty(node, key("farm").address)
        with agents(farm, home(live, "wind", "bob", "--battery-kwh", 5, "--readings", "called.csv")):
            record = eventually(lambda: (each := live.record(1)) and each.offers and each)
            live.reach(record.closes_at + 1)
            live.await_stage(1, Stage.DELIVERING)
            write(0.9)
            live.reach(record.timeline.end)
            called = eventually(lambda: live.record(1).calls)[key("bob").address]
            rows = [
                f"{stamp(start + 3_600 * hour)},{-wh / 1_000},0" for hour, wh in enumerate(called.tolist())
            ]
            Path("new.csv").write_text("\n".join(["time,import_kwh,export_kwh", *rows]))
            Path("new.csv").rename("called.csv")
            record = live.await_payout(1)
        assert (record.stage, live.get("/rounds/1/audit").json()["clean"]) == (Stage.SETTLED, True)

    assert record.posting.forecast_wh.tolist() == [1_000] * 24
    assert record.report.output_wh.tolist() == [1_800] * 24
    assert called.max() <= 0
    assert called.sum() < -1_000
    np.testing.assert_equal(record.readings[key("bob").address], called)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--mechanism", "stakelberg"], "no agent plays 'stakelberg'"),
        (["--mechanism", "prospect", "--set", "preference"], "needs an equals sign and a number"),
        (["--set", "flexibility=0"], "name the market with --mechanism"),
        (["--mechanism", "prospect", "--forecast", "quantile"], "--forecast does nothing under prospect"),
        (["--mechanism", "wind", "--plan", "plan.csv"], "--plan does nothing under wind"),
    ],
)
def test_an_agents_bad_flags_are_named(peerwatt, flags, cause):
    assert cause in peerwatt.refusal("agent", "homes.csv", "--key", "dev:ann", *flags)


def test_agents_in_a_game_allow_for_the_network_charge(peerwatt, node):
    with Live(peerwatt, node, HOMES, "network_charge = 0.06\n" + timetable("reputation")) as live:
        first_day(live)
        live.start()
        with agents(*(home(live, "reputation", name) for name in HOMES)):
            wh, paid = settled(live, 1)
        record = live.record(1)

    sold = np.maximum(wh, 0)
    assert record.gains()[record.deployment.network] == sold.sum() * 60_000 > 0
    assert (paid >= sold * (58_000 + 60_000))[wh > 0].all()
