"""Known readings in random mixes of layouts are read right or refused, and never misread."""

import random
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from zoneinfo import ZoneInfo

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.options import MeterOptions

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


def community(rng):
    """Return members' files by name, the options to read them with, and the Wh by member and interval's start."""
    name, *day = rng.choice(DAYS)
    zone, days, hour = ZoneInfo(name), rng.choice([1, 2]), timedelta(hours=1)
    begin = datetime(*day, tzinfo=zone) + timedelta(rng.randrange(3 - days))
    clock = rng.choice(["", "", f" ({name})", " (UTC)"])
    if "UTC" in clock:
        begin = begin.replace(tzinfo=(zone := UTC))
    first, last = (time.astimezone(UTC) for time in (begin, begin + timedelta(days)))
    edges = [(first + hour * n).astimezone(zone) for n in range((last - first) // hour + 1)]
    stamp = rng.choice(["start", "end", "24:00", "00:00"])
    counter = stamp != "start" and rng.random() < 0.25
    dated = rng.choice([" ", ",", *["title", "name"] * (not counter)])
    daily = dated in ("title", "name") or (not counter and rng.random() < 0.2)
    form = "%I:%M %p" if stamp != "24:00" and rng.random() < 0.3 else "%H:%M"
    known, rows = {}, []
    for member in ("anna", "bert", "cleo")[: rng.randint(1, 3)]:
        since, until = (rng.choice([0, 0, rng.randint(1, 6)]) for _ in range(2))
        level = 5_000_000
        for n in range(since - counter, len(edges) - 1 - until):
            wh = rng.randrange(20, 900)
            if n >= since:
                known[member, edges[n].timestamp()], level = wh, level + wh
            time = edges[n + (stamp != "start")]
            closes = ":" in stamp and not time.hour
            text = "24:00" if closes and stamp == "24:00" else f"{time:{form}}"
            date = time.date() - timedelta(closes)
            rows.append((member, n, edges[max(n, 0)].date(), date, text, level if counter else wh))
    orders = [
        lambda member, n, day: (member, n),
        lambda member, n, day: (n, member),
        lambda member, n, day: (day, member, n),
        lambda member, n, day: (-n, member),
        lambda member, n, day: (member, -n),
        lambda member, n, day: (-day.toordinal(), member, n),
    ]
    order = rng.choice(orders[: 5 if counter else 6])
    header = f"Member,{f'Date{dated}' * (len(dated) == 1)}Time{clock},Import (Wh)"
    files = {}
    for member, _, day, date, text, wh in sorted(rows, key=lambda row: order(*row[:3])):
        file = f"{day if dated == 'name' else day.toordinal() * daily}.csv"
        lines = files.setdefault(file, [f"Usage on {day}"] * (dated == "title") + [header])
        lines.append(f"{member},{f'{date}{dated}' * (len(dated) == 1)}{text},{wh}")
    return files, {"timezone": name}, "start" if stamp == "start" else "end", known


def test_no_community_is_misread_once_the_flag_that_is_named_is_given(save):
    def outcome(paths, **options):
        try:
            data = read_meters(paths, MeterOptions(**options))
        except InputError as error:
            return None, str(error)
        starts = data.timeline.starts()
        found = {(data.members[m], starts[n]): wh for (m, n), wh in np.ndenumerate(data.load_wh) if wh}
        return found, " ".join(data.notes)

    refused = []
    for seed in range(200):
        files, options, stamp, known = community(random.Random(seed))
        paths = [save(lines, name) for name, lines in files.items()]
        found, said = outcome(paths, **options)
        if found != known and "--stamp" in said:
            found, said = outcome(paths, stamp=stamp, **options)
        if found is None:
            refused.append((seed, said))
        # A counter that never reaches a second midnight may truly have been silent for a day.
        assert found in (None, known) or "the longest of 25 hours" in said, seed
    assert len(refused) < MIXES / 25, refused
