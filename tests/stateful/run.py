"""Plays rounds of all markets at once against the shipped contracts, with a greedy operator, owner and members.

A step is one transaction that is put to the contracts, whether they take it or refuse it. A long run is split over
chains with consecutive seeds, so that `--seed` and `--steps` replay the one that failed.
"""

import argparse
import os
import resource
import sys
import time
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import closing

from peerwatt.chain.node.devnet import devnet
from tests.stateful.table import Table

START = 1_750_000_000
TALLIES = {
    "outcomes": "rounds",
    "paths": "paths",
    "ploys": "ploys tried",
    "seen": "in billing periods",
    "refusals": "refusals",
}
_LEAN = ("--accounts", "0", "--transaction-block-keeper", "64", "--prune-history", "--disable-console-log")


def play(seed, steps):
    """Play one chain to its end, and return its counters by name."""
    # Anvil hashes its whole state for every block, which slows a long run to a crawl. On a fork it does not.
    with (
        devnet(start_time=START, flags=("--accounts", "0")) as empty,
        devnet(flags=("--fork-url", empty.url, "--no-rate-limit", "--no-storage-caching", *_LEAN)) as node,
    ):
        table = Table(node, seed)
        with closing(table.world.wire):
            table.play(steps)
            table.finish()
    return {name: getattr(table.world, name) for name in ("steps", *TALLIES)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=1, help="that of the first chain")
    parser.add_argument("--jobs", type=int, default=1, help="how many chains are played at once")
    parser.add_argument("--chain-steps", type=int, default=20_000, help="the most steps on one chain")
    parser.add_argument("--minutes", type=float, default=float("inf"), help="start no chain after so long")
    options, began = parser.parse_args(), time.monotonic()
    chains = max(options.jobs, -(-options.steps // options.chain_steps))
    each, totals, failed = -(-options.steps // chains), defaultdict(Counter), []

    with ProcessPoolExecutor(options.jobs) as pool:
        seeds = {pool.submit(play, seed, each): seed for seed in range(options.seed, options.seed + chains)}
        for chain in as_completed(seeds):
            if chain.cancelled():
                continue
            if error := chain.exception():
                traceback.print_exception(error)
                failed.append(f"--seed {seeds[chain]} --steps {each} --chain-steps {each}")
                print("FAILED:", failed[-1], flush=True)
            else:
                for name, counts in chain.result().items():
                    totals[name].update(counts)
                print(f"{totals['steps'].total():,} steps in {time.monotonic() - began:,.0f} s", flush=True)
            if time.monotonic() - began > 60 * options.minutes:
                for waiting in seeds:
                    waiting.cancel()
    _report(totals)
    sys.exit("\n".join(f"failed: {each}" for each in failed) or None)


def _report(totals):
    if not totals:
        return
    for name, title in TALLIES.items():
        print(
            f"{title}:", *(f"{kind}: {count:,}" for kind, count in sorted(totals[name].items())), sep="\n  "
        )
    steps, seconds = totals["steps"].total(), sum(os.times()[:4])
    shares = ", ".join(f"{count:,} {kind} ({count / steps:.0%})" for kind, count in totals["steps"].items())
    print(f"{steps:,} steps: {shares}")
    print(f"{steps / seconds:,.0f} steps per CPU-second, Anvil included")
    print(f"the largest process took {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024:,} MiB")


if __name__ == "__main__":
    main()
