"""Known readings in random mixes of layouts are read right or refused, and never misread."""

import random
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from zoneinfo import ZoneInfo

from peerwatt.model.errors import InputError

MIXES = 300
DAYS = [
    ("Europe/Vienna", 2025, 3, 29),
    ("Europe/Vienna", 2025, 10, 25),
    ("America/Denver", 2025, 11, 1),
    ("Australia/Sydney", 2025, 4, 5),
    ("Europe/Lisbon", 2025, 6, 20),
]
FORMS = ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%A %d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M%z", "%m/%d/%Y %I:%M %p"]
WORDS = [("Import", "Export"), ("Verbrauch", "Einspeisung"), ("Afname", "Injectie"), ("Forbruk", "Eksport")]


def mix(rng):
    """Return an export's lines, its zone, its start, and its import and export in Wh."""
    name, *day = rng.choice(DAYS)
    zone, step = ZoneInfo(name), timedelta(minutes=rng.choice([30, 60]))
    first, last = ((datetime(*day, tzinfo=zone) + timedelta(days)).astimezone(UTC) for days in (0, 2))
    edges = [(first + step * index).astimezone(zone) for index in range((last - first) // step + 1)]
    drawn = [rng.randrange(20, 900) for _ in edges[1:]]
    fed = [rng.randrange(1, 2000) * (8 <= time.hour < 17) for time in edges[:-1]]
    form, (taken, given), (unit, scale) = (
        rng.choice(FORMS),
        rng.choice(WORDS),
        rng.choice([("kWh", 1000), ("Wh", 1)]),
    )
    separator, counter = rng.choice(",;\t"), rng.random() < 0.25

    def chance(share=0.25):
        return rng.random() < share

    def cells(values):
        texts = [f"{value / scale:.{3 * (scale > 1)}f}" for value in values]
        return [text.replace(".", ",") if separator == ";" else text for text in texts]

    times = [f"{time:{form}}" for time in edges]
    stamps = [{"Time": times[:-1]}, {"Time": times[1:]}, {"From": times[:-1], "To": times[1:]}]
    columns = {"Time": times} if counter else rng.choice(stamps)
    count, energy = len(times) - (not counter), {taken: drawn}
    if chance(0.5):
        energy[given] = fed
    if chance():
        energy |= {f"{taken} T1": [0] * len(drawn), f"{taken} T2": [0] * len(drawn)}
    if chance():
        energy["Gas"] = [rng.randrange(3000) for _ in drawn]
    if given in energy and not counter and chance():
        energy["Net"] = [one - other for one, other in zip(drawn, fed, strict=True)]
    for word, wh in energy.items():
        level = rng.choice([0, 5_000, 43_210_000])
        columns[f"{word} ({unit})"] = cells(accumulate(wh, initial=level) if counter else wh)
    if chance():
        columns["Status"] = [rng.choice("01") for _ in range(count)]
    if chance():
        columns["Contract"] = ["55501234"] * count
    if chance():
        columns["EAN"] = ["AT001", *[rng.choice(["", "AT001"])] * (count - 1)]
    if chance():
        columns["Updated"] = [f"{time + timedelta(hours=30):%FT%T%z}" for time in edges[:count]]
    gas_rows = chance()
    if gas_rows:
        columns["Type"] = ["Electricity"] * count
    header, rows = list(columns), [list(row) for row in zip(*columns.values(), strict=True)]

    gas = [[*row[:-1], "Gas"] for row in rows] * gas_rows
    if chance(0.15):
        rows.reverse()
    if not counter and chance(0.5):
        sums = {f"{word} ({unit})": cells([sum(wh)])[0] for word, wh in energy.items()}
        when = rng.choice([{}, {header[0]: "Total"}, {"Time": times[-1], "From": times[0], "To": times[-1]}])
        rows.insert(rng.choice([0, count]), [(sums | when).get(column, "") for column in header])
    if chance():
        rows[12:12] = rng.choice([[header], [[], ["Page 2"], header]])
    lines = [["Meter data"], []] * chance() + [header] * (1 + chance(0.1)) + rows + gas
    exported = fed if given in energy else [0] * len(fed)
    return [separator.join(line) for line in lines], name, first.timestamp(), drawn, exported


def test_no_mix_is_misread_and_few_are_refused(read):
    refused = []
    for seed in range(MIXES):
        lines, zone, *known = mix(random.Random(seed))
        try:
            data = read(lines, timezone=zone)
        except InputError as error:
            refused.append((seed, str(error)))
            continue
        assert [data.timeline.start, *data.load_wh.tolist(), *data.pv_wh.tolist()] == known, seed
    # Counters that start near zero are asked about, and make up nearly all refusals.
    assert len([each for each in refused if "=counter" not in each[1]]) < MIXES / 25, refused
    assert len(refused) < MIXES / 4
