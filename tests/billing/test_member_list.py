from datetime import date

import numpy as np
import pytest

from peerwatt import InputError
from peerwatt.billing.households import by_member
from peerwatt.billing.member_list import read_member_list
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import DAY, Timeline


def test_a_german_spreadsheet(save):
    rows = [
        "Mitglied;Name;Adresse;Zählpunkte;Beitritt;Retail (ct/kWh);USt (%)",
        '007;Jörg Bär;"Weg 1\n4020 Linz";"AT1; AT2";02.03.2025;28,5;13',
        "8;Eva;;AT3;;;",
    ]
    people = read_member_list(save("\r\n".join(rows).encode("cp1252")))
    first = people["007"]
    assert (first.name, first.address, first.points) == ("Jörg Bär", "Weg 1\n4020 Linz", ("AT1", "AT2"))
    assert (first.joined, first.retail, first.vat) == (date(2025, 3, 2), pytest.approx(0.285), 0.13)
    assert (people["8"].retail, people["8"].vat, people["8"].joined) == (None, 0, date.min)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["name,iban", "a,DE88370400440532013000"], "row 2: iban: that is no IBAN"),
        (["name,vat", "a,20"], "row 2: vat: give VAT as a share"),
        (["name,joined", "a,01/02/2025"], "write the day as 2025-06-30"),
        (["name,joined,left", "a,2025-02-02,2025-02-01"], "leaves before it joins"),
        (["name,email", 'a,"a@example.org, b@example.org"'], "give one e-mail address"),
        (["name,sepa_mandate", "a,M-1"], "needs an iban"),
        (["name,retail,feed_in", "a,0.05,0.3"], "swapped"),
        (["name,points", "a,P1", "a,P2"], "row 3: 'a' is listed twice"),
        (["name,points,left", "a,P1,2025-06-10", "b,P1,"], "P1 belongs to"),
        (["name,points", "a,P1", ",P2"], "row 3: name is empty"),
        (["points,email", "P1,a@example.org"], "no column 'name'"),
    ],
)
def test_a_wrong_row_is_named(save, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_member_list(save(rows))


def test_names_and_addresses_in_parts_are_joined_and_an_unknown_column_is_named(save):
    rows = ["Name;Vorname;Straße;PLZ;Ort;Austrittsdatum;Telefon", "Bär;Jörg;Weg 1;04020;Linz;30.06.2025;12"]
    people = read_member_list(save(rows))
    assert (people["Jörg Bär"].address, people["Jörg Bär"].left) == ("Weg 1, 04020 Linz", date(2025, 6, 30))
    assert "Not used in the member list: 'Telefon'" in people.doubts()[0]


def test_points_add_up_and_pass_from_one_tenant_to_the_next(save):
    wh = np.array([[1, 2, 4], [10, 20, 40], [100, 200, 400]])
    data = MeterData(Timeline(0, DAY, 3), ("P1", "P2", "P3"), wh, 0 * wh)
    rows = ["name,points,joined,left", "old,P1,,1970-01-01", "new,P1,1970-01-03,", "two,P2;P3,,"]

    members = by_member(data, read_member_list(save(rows)))

    assert dict(zip(members.members, members.load_wh.tolist(), strict=True)) == {
        "new": [0, 0, 4],
        "old": [1, 0, 0],
        "two": [110, 220, 440],
    }
    with pytest.raises(InputError, match="lacks P2, P3"):
        by_member(data, read_member_list(save(rows[:3], "short.csv")))
