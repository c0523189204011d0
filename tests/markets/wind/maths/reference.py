"""What the contract must lock of the accounts that back a wind round."""


def grid_collateral(terms, day_ahead_price):
    """Return the most that the grid account can owe: balancing never pays better than the day-ahead price."""
    prices = day_ahead_price.tolist()
    return sum(max(price * terms.capacity_wh, price * terms.least_output_wh) for price in prices)


def network_collateral(terms, slots):
    """Return the most that the network account can owe: the largest rebate on the widest deviations."""
    return slots * (terms.capacity_wh - terms.least_output_wh) * terms.max_rebate
