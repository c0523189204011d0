"""The same readings in every container, and the limits on each."""

import gzip
import io
import zipfile

import pandas as pd
import pytest

from peerwatt.model.errors import InputError
from peerwatt.readers.tables import limits
from peerwatt.readers.tables.text import read_text

TIDY = """time,member,load_kwh,pv_kwh
2025-07-13T00:00,Zoë,0.5,0
2025-07-13T00:00,ben,1.25,0.1
2025-07-13T01:00,Zoë,0.75,2
2025-07-13T01:00,ben,1,0.2
"""


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(text):
    """Write the smallest xlsx, with times as a spreadsheet's day numbers."""

    def cell(value):
        if value.startswith("2025"):
            value = str((pd.Timestamp(value) - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1))
        return f"<c><v>{value}</v></c>" if value[0].isdigit() else f'<c t="str"><v>{value}</v></c>'

    rows = "".join(f"<row>{''.join(map(cell, line.split(',')))}</row>" for line in text.splitlines())
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = '<Relationships><Relationship Id="a" Type="' + kinds + '/{}" Target="{}"/></Relationships>'
    sheets = '<sheets><sheet name="S" sheetId="1" r:id="a"/></sheets>'
    return zipped(
        {
            "_rels/.rels": link.format("officeDocument", "xl/workbook.xml"),
            "xl/workbook.xml": f'<workbook xmlns:r="{kinds}">{sheets}</workbook>',
            "xl/_rels/workbook.xml.rels": link.format("worksheet", "worksheets/sheet1.xml"),
            "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
        }
    )


SAVINGS = {
    "as it is": TIDY,
    "byte-order mark": TIDY.encode("utf-8-sig"),
    "UTF-16 with tabs": TIDY.replace(",", "\t").encode("utf-16"),
    "Windows": TIDY.replace("\n", "\r\n").encode("cp1252"),
    "accents as marks of their own": TIDY.replace("ë", "e\u0308"),
    "old Mac": TIDY.replace("\n", "\r"),
    "semicolons and decimal commas": "sep=;\n" + TIDY.replace(",", ";").replace(".", ","),
    "title, blank rows and total": "Our street\n\n" + TIDY.replace("\n", "\n,,,\n") + "Total,,3.5,2.3\n",
    "capitals and padding": TIDY.replace("time,member,load_kwh", "Time,MEMBER,Load (kWh)").replace(
        ",", " , "
    ),
    "day first": TIDY.replace("2025-07-13T", "13/07/2025 "),
    "month first": TIDY.replace("2025-07-13T", "7/13/25 "),
    "gzip": gzip.compress(TIDY.encode()),
    "zip": zipped({"a/tidy.csv": TIDY, "__MACOSX/._tidy.csv": "\0", "terms.pdf": "%PDF"}),
    "workbook": workbook(TIDY),
    "Parquet": pd.read_csv(io.StringIO(TIDY), parse_dates=["time"]).to_parquet(),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_saving_of_a_tidy_file_reads_alike(read, saving):
    data = read(SAVINGS[saving])
    assert (data.members, data.timeline.label(0)) == (("Zoë", "ben"), "2025-07-13T00:00+00:00")
    assert data.load_wh.tolist() == [[500, 750], [1250, 1000]]
    assert data.pv_wh.tolist() == [[0, 2000], [100, 200]]


def test_a_file_of_many_blocks_keeps_each_cell_with_its_row(read, hourly):
    times = [line[:17] for line in hourly("", [""] * 1000)[1:]]
    rows = [f"{t},{m:03},{(m * 7 + h) % 999}" for m in range(400) for h, t in enumerate(times)]
    data = read(["start,member,Load (Wh) interval", *rows])
    assert data.load_wh.tolist() == [[(m * 7 + h) % 999 for h in range(1000)] for m in range(400)]


def test_a_folder_gives_a_member_for_each_file_and_households_join_them(save, hourly, summary):
    save(hourly("Usage (kWh)", [1, 2]), "street/anna.csv")
    save(hourly("Solar (Wh)", [300, 100]), "street/roof.csv")
    folder = save(hourly("Usage (kWh)", [4, 3]), "street/ben.csv").parent
    assert summary(folder)["member_names"] == ["anna", "ben", "roof"]
    joined = summary(folder, "--household", "A=anna,roof")
    assert (joined["member_names"], joined["import_kwh"], joined["pv_kwh"]) == (["A", "ben"], 10, 0.4)


def test_downloads_that_overlap_count_once_and_must_agree(save, hourly, summary):
    lines = hourly("member,load_kwh", ["a,1", "a,4", "a,2"])
    first, second = save(lines[:3], "june.csv"), save([lines[0], *lines[2:]], "july.csv")
    assert summary(first, second)["load_kwh"] == 7
    with pytest.raises(InputError, match="give different load for a"):
        summary(first, save(hourly("member,load_kwh", ["a,1", "a,5"]), "other.csv"))


@pytest.mark.parametrize(
    ("limit", "content", "cause"),
    [
        ("MAX_BYTES", TIDY * 9, "is over the limit"),
        ("MAX_BYTES", zipped({"a.csv": TIDY * 99}), "unpacks to over the limit"),
        ("MAX_BYTES", gzip.compress(TIDY.encode() * 99), "unpacks to over the limit"),
        ("MAX_DOCUMENT_BYTES", workbook(TIDY), "unpacks to over the limit"),
        ("MAX_ROWS", TIDY * 200, "rows or more"),
        ("MAX_COLUMNS", "a," * 600 + "\n1,2", "columns or more"),
        ("MAX_FILES", zipped({f"{n}.csv": "" for n in range(501)}), "files or more"),
        ("MAX_MEMBER_SLOTS", TIDY + "2026-07-13T01:00,ben,1,0\n", "member-slots"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_past_a_limit_a_file_is_refused(read, monkeypatch, limit, content, cause):
    monkeypatch.setattr(limits, limit, 500)
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (TIDY.splitlines()[0], "no readings"),
        (b"%PDF-1.7", "neither text nor a spreadsheet"),
        ('{"readings": []}', "JSON"),
        (SAVINGS["zip"][:60], "cannot be unpacked"),
        (TIDY.replace("Zoë", "Мария").encode("cp1251"), "line 2.*save the file as UTF-8"),
        (TIDY.replace("0.75", "0,75"), "row 4.*more cells than the header"),
    ],
)
def test_what_is_not_a_sound_table_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_text_file_is_read_in_any_usual_encoding(save, encoding):
    assert read_text(save('name = "Zoë"\r\n'.encode(encoding))) == 'name = "Zoë"\n'
