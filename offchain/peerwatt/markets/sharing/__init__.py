"""Shares what the meters showed, after the fact, and settles it with one public amount per member."""

COMMANDS = [
    ("Bill and keep the books", "bill", "go from the grid operator's file to a month's invoices", __name__),
    (
        "Share metered energy",
        "mandate",
        "allow billing periods to take up to a cap, or revoke that",
        __name__,
    ),
    ("Share metered energy", "hand-in", "sign a meter file's days and give them to the operator", __name__),
    ("Share metered energy", "house", "read a live meter, hand in its days, and steer a battery", __name__),
    ("Share metered energy", "check", "hold a period's statement against the chain and your meter", __name__),
    ("Share metered energy", "object", "dispute your amount, or demand your statement", __name__),
    (
        "Share metered energy",
        "review",
        "as the auditor, recompute a period and veto it if it is wrong",
        __name__,
    ),
]
