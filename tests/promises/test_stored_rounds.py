"""A community that a release left in the middle of its day goes on under this code."""

import json
from contextlib import chdir

from tests.promises.community import stored_chain
from tests.promises.rounds import finish


def within(now, then):
    """Return `now` without the keys that have been added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: within(now[key], then[key]) for key in now if key in then}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(within, now, then))
    return now


def test_stored_rounds_settle_audit_clean_and_pay_what_the_release_paid(release):
    released = json.loads((release / "outcome.json").read_text())

    with chdir("community"), stored_chain() as node:
        outcome = finish(node)

    assert within(outcome, released) == released
