from tests.stateful.run import play

MARKETS = ("ScheduleMarket", "SealedBidMarket", "SharingMarket", "WindMarket")
PATHS = {
    "a backer's limit",
    "a backer's small balance",
    "a binding round",
    "a late veto refused",
    "a member frees its money from a binding round",
    "a new operator",
    "a relayed wind offer",
    "a shortage",
    "a signed withdrawal",
    "a stake refused",
    "a stranger settles a binding round",
    "a stranger's veto refused",
    "a veto",
    "an auditor appointed",
    "an auditor removed",
    "an unbacked bid",
    "missing readings held against the true ones",
    "the audit finds a skimmed payment",
}
PLOYS = {
    "member": (
        "alters a signed withdrawal",
        "joins twice",
        "opens a large bid late",
        "replays a signed bid",
        "replays a signed withdrawal",
        "replays signed readings",
        "takes another's payout",
        "vetoes a bad trade",
        "voids a bad trade",
        "withholds bad readings",
    ),
    "operator": (
        "a false rule for a name",
        "a stage too short",
        "calls posted readings missing",
        "calls readings missing early",
        "charges past the bounds",
        "drops bids by a false shortage",
        "holds locks for too long",
        "pays twice in a binding round",
        "puts everyone off",
        "relays what was signed for other terms",
        "skims a payment for a puppet",
        "states outrageous prices",
        "takes a member's place in a batch",
        "voids a binding round",
    ),
    "owner": (
        "acts as the auditor before its notice",
        "acts as the operator before its notice",
        "adds a hostile market",
        "bars a member",
        "changes the pace",
        "drains a backer past its limit",
        "enrols puppets",
        "pauses the Vault",
        "swaps a meter",
    ),
}


def test_invariants_hold_against_greedy_parties_in_all_markets_at_once():
    counts = play(seed=1, steps=8_000)

    assert set(counts["outcomes"]) == {f"{market} {end}" for market in MARKETS for end in ("SETTLED", "VOID")}
    assert set(+counts["paths"]) == PATHS
    assert set(+counts["ploys"]) == {f"{party}: {ploy}" for party, ploys in PLOYS.items() for ploy in ploys}
    assert counts["steps"]["mined"] >= 0.15 * counts["steps"].total()
