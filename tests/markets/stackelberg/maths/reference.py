"""Each player's problem of Jin, Choi and Won (2020), written out again for HiGHS."""

import numpy as np
import pulp


def preference(players, member, slot):
    load, pv = players.usual_load[member, slot], players.pv[member, slot]
    return load * max((players.feed_in if pv > load else players.retail)[slot], 0)


def utility(players, member, slot, load):
    """Eq. 23 and its slope."""
    weight, usual = preference(players, member, slot), players.usual_load[member, slot]
    if not weight:
        return 0.0, 0.0
    discomfort = players.discomfort[member, 0]
    value = weight * np.log(load) - discomfort * (load - usual) ** 2
    return value, weight / load - 2 * discomfort * (load - usual)


def gain_alone(players, found, member):
    """Solve eq. 2-27 for one member as a MILP. Tangents overstate the utility, so this is an upper bound."""
    surplus = players.pv - found.plan.load - found.plan.charge
    traded, prices = found.market.traded, found.market.prices
    power, efficiency = players.power[member, 0], players.efficiency[member, 0]
    problem = pulp.LpProblem(sense=pulp.LpMaximize)
    stored, best, now = players.stored[member, 0], 0, 0.0

    def new(name, low=0, high=None, kind="Continuous"):
        return problem.add_variable(f"{name}{slot}", low, high, kind)

    for slot, (retail, feed_in) in enumerate(zip(players.retail, players.feed_in, strict=True)):
        usual, pv = players.usual_load[member, slot], players.pv[member, slot]
        mine, own_price = traded[member, slot], prices[member, slot]
        sales = np.maximum(traded[:, slot], 0)
        mean_price = sales @ prices[:, slot] / sales.sum() if sales.any() else retail
        unmet = -surplus[:, slot].sum()
        change = 0.5 * usual if preference(players, member, slot) else 0
        load, enjoyed = new("load", usual - change, usual + change), new("enjoyed", None)
        sell, buy = (
            new("sell", 0, max(mine, 0) + max(unmet, 0)),
            new("buy", 0, max(-mine, 0) + max(-unmet, 0)),
        )
        export, draw, charge, discharge = map(new, ("export", "draw", "charge", "discharge"))
        charging, selling = new("charging", 0, 1, "Integer"), new("selling", 0, 1, "Integer")

        problem += pv + draw + buy + discharge == load + export + sell + charge
        problem += charge <= power * charging
        problem += discharge <= power * (1 - charging)
        problem += sell + export <= (pv + power) * selling
        problem += buy + draw <= (2 * usual + power) * (1 - selling)
        if feed_in < 0:
            problem += charging == int(pv > usual or retail < 0)
        stored = stored + efficiency * charge - discharge * (1 / efficiency)
        problem += stored >= 0
        problem += stored <= players.capacity[member, 0]
        for point in (*np.linspace(usual - change, usual + change, 61), found.plan.load[member, slot]):
            value, slope = utility(players, member, slot, point)
            problem += enjoyed <= value + slope * (load - point)
        best += enjoyed + own_price * sell - mean_price * buy + feed_in * export - retail * draw

        rest = surplus[member, slot] - mine
        now += utility(players, member, slot, found.plan.load[member, slot])[0]
        now += mine * (own_price if mine > 0 else mean_price) + rest * (feed_in if rest > 0 else retail)

    problem += stored == players.reserve[member, 0]
    problem.setObjective(best)
    gap = found.tolerance / 100
    problem.solve(pulp.HiGHS(msg=False, gapRel=0, gapAbs=gap, timeLimit=20))
    assert problem.sol_status == pulp.LpSolutionOptimal
    return problem.objective.value() + gap - now
