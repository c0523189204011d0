"""What programs can rely on, seen from the outside: for each command, route, callable or file, a list of facts.

A later release may add facts, except those that begin with `REQUIRES`: these it may only drop.
"""

from collections.abc import Iterator

REQUIRES = "requires "

Facts = Iterator[tuple[str, str]]
"""Each is a subject and something that holds for it."""


def gather(facts: Facts) -> dict[str, list[str]]:
    subjects: dict[str, set[str]] = {}
    for subject, fact in facts:
        subjects.setdefault(subject, set()).add(fact)
    return {subject: sorted(subjects[subject]) for subject in sorted(subjects)}


def broken(released: dict[str, list[str]], current: dict[str, list[str]]) -> list[str]:
    return [
        f"{subject}: {'now' if fact.startswith(REQUIRES) else 'lost'} {fact}"
        for subject, facts in released.items()
        for fact in sorted({*facts} ^ {*current.get(subject, ())})
        if fact.startswith(REQUIRES) != (fact in facts)
    ]
