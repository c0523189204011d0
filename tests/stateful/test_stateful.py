from peerwatt.chain.node.devnet import devnet
from tests.stateful.run import START, Run


def test_invariants_hold_through_rounds_of_all_markets_at_once():
    with devnet(start_time=START) as node:
        run = Run(node, seed=1)
        run.play(1_500)
        run.finish()

    assert set(run.world.outcomes) == {
        (market, stage) for market in run.world.community.markets for stage in ("SETTLED", "VOID")
    }
