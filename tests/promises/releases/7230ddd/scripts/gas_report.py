"""Print the gas of each contract function in a round of two members. `peerwatt gas` measures larger ones."""

from brownie import history

from scripts import bid


def main() -> None:
    bid.main()
    print(f"\n{'Function':<36}{'Calls':>6}{'Mean gas':>12}")
    for function, gas in sorted(history.gas_profile.items()):
        print(f"{function:<36}{gas['count']:>6}{gas['avg']:>12,}")
