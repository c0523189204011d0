"""What readings would have brought a member that withheld them, in plain integers and without the package's sums."""


def from_grid(fills, readings, grid):
    """A seller buys what it lacks at the retail price, and a buyer sells what it has left at the feed-in price."""
    money = 0
    for fill, wh, retail, feed_in in _by_slot(fills, readings[: len(fills)], grid.retail, grid.feed_in):
        money -= (fill - _delivered(fill, wh)) * (retail if fill > 0 else feed_in)
    return money


def surcharge(line, readings, grid, penalty):
    """`penalty` is in millionths, and below zero for a reward."""
    slots = _by_slot(line.quantities, readings[: len(line.quantities)], grid.retail, grid.feed_in)
    worth = sum(abs((wh - due) * (feed_in if wh > due else retail)) for due, wh, retail, feed_in in slots)
    return min(worth * abs(penalty) // 10**6, line.cover) * (1 if penalty > 0 else -1)


def from_producer(calls, readings, plan, rules):
    """What a wind prosumer gets, under the highest network charge."""
    money = 0
    for call, wh, buy, sell in _by_slot(calls, readings, plan.buy_price, plan.sell_price):
        done = _delivered(call, wh)
        money += (
            done * (buy - rules.max_charge if call > 0 else sell) - abs(call - done) * rules.penalty_price
        )
    return money


def from_silent_producer(calls, readings, plan):
    """Without the farm's output there is neither a penalty nor a charge."""
    return sum(
        _delivered(call, wh) * max(buy, 0) for call, wh, buy in _by_slot(calls, readings, plan.buy_price)
    )


def _delivered(due, wh):
    return sorted((0, due, wh))[1]


def _by_slot(*rows):
    return zip(*(row.tolist() for row in rows), strict=True)
