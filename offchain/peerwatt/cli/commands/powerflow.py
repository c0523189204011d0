"""`peerwatt powerflow`: solve a feeder with its own loads."""

import argparse
from dataclasses import asdict

from peerwatt.grid.power_flow import PowerFlow, Violation, base_flow
from peerwatt.readers.feeders.formats import read_feeder
from peerwatt.reports.terminal import print_json, printable

_VIOLATIONS_SHOWN = 5


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "feeder",
        metavar="FEEDER",
        help="a branch table, a MATPOWER case, pandapower JSON, or the built-in ieee33 or jin18",
    )
    parser.add_argument("--kv", type=float, help="line-to-line voltage of a branch table, in kV")
    parser.add_argument("--json", action="store_true", help="print one JSON object, with every bus's voltage")


def run(args: argparse.Namespace) -> int:

    flow = base_flow(read_feeder(args.feeder, args.kv))
    if args.json:
        print_json(_summary(flow))
    else:
        print(_account(flow))
    return 0


def _summary(flow: PowerFlow) -> dict[str, object]:
    feeder = flow.feeder
    (lowest, lowest_bus, _), (highest, highest_bus, _) = flow.lowest_voltage(), flow.highest_voltage()
    return {
        "buses": len(feeder.buses),
        "branches": len(feeder.branches),
        "source_bus": feeder.source,
        "load_kw": round(sum(bus.load_kw for bus in feeder.buses), 6),
        "loss_kw": round(float(flow.loss_kw[0]), 6),
        "import_kw": round(float(flow.import_kw[0]), 6),
        "min_voltage_pu": round(lowest, 8),
        "min_voltage_bus": lowest_bus,
        "max_voltage_pu": round(highest, 8),
        "max_voltage_bus": highest_bus,
        "violations": [
            {key: value for key, value in asdict(violation).items() if "slot" not in key}
            for violation in flow.violations()
        ],
        "voltage_pu": dict(zip(feeder.index, flow.voltage_pu[:, 0].round(8).tolist(), strict=True)),
    }


def _account(flow: PowerFlow) -> str:
    feeder, violations = flow.feeder, flow.violations()
    levels = " and ".join(f"{kv:g}" for kv in sorted({bus.kv for bus in feeder.buses}, reverse=True))
    (lowest, lowest_bus, _), (highest, highest_bus, _) = flow.lowest_voltage(), flow.highest_voltage()
    lines = [
        f"{feeder.name}: {len(feeder.buses):,} buses at {levels} kV, fed at bus {feeder.source}",
        f"  Load            {sum(bus.load_kw for bus in feeder.buses):>12,.3f} kW",
        f"  Losses          {flow.loss_kw[0]:>z12,.3f} kW",
        f"  From the grid   {flow.import_kw[0]:>z12,.3f} kW",
        f"  Lowest voltage  {lowest:>12.5f} p.u. at bus {lowest_bus}",
        f"  Highest voltage {highest:>12.5f} p.u. at bus {highest_bus}",
        f"  Limits passed   {len(violations):>12,}",
        *(f"    {_describe(violation)}" for violation in violations[:_VIOLATIONS_SHOWN]),
    ]
    if len(violations) > _VIOLATIONS_SHOWN:
        lines.append(f"    and {len(violations) - _VIOLATIONS_SHOWN:,} more; --json lists them all")
    return "\n".join(map(printable, lines))


def _describe(violation: Violation) -> str:
    if violation.kind == "overload":
        return f"branch {violation.place} carries {violation.worst:.0%} of its rating"
    side = "below" if violation.kind == "undervoltage" else "above"
    return f"bus {violation.place} is at {violation.worst:.5f} p.u., {side} {violation.limit:g}"
