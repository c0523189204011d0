"""The report in Chromium."""

from pathlib import Path

from tests.billing.street import NOON, write_meters


def test_tables_show_their_last_column_beside_the_id_of_a_metering_point(peerwatt, page, no_charts):
    points = {f"AT003000000000000000000000000000{n}": kwh for n, kwh in enumerate(NOON.values())}
    write_meters("points.csv", points, days=2)
    peerwatt("run", "--meters", "points.csv", "--mechanism", "sharing", "--no-chain", "--out", "out")
    page.set_viewport_size({"width": 1_100, "height": 900})
    page.goto(Path("out/report.html").absolute().as_uri())

    hidden = page.evaluate(
        "[...document.querySelectorAll('.scroll')].map(e => [e.ariaLabel, e.scrollWidth - e.clientWidth])"
    )
    assert {"Bills", "By member"} <= dict(hidden).keys()
    assert [each for each in hidden if each[1]] == []
