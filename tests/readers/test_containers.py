"""Folders, archives and workbooks, and the limits on their size."""

import gzip
import io
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from jaxstore import InputError, JaxstoreWarning, read_prices
from jaxstore._readers import limits

DAYS = [
    "time,price\n" + "".join(f"2024-01-0{day + 1} {h:02}:00,{24 * day + h}\n" for h in range(24))
    for day in range(2)
]


def zipped(members):
    raw = io.BytesIO()
    with zipfile.ZipFile(raw, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return raw.getvalue()


def workbook(sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(raw := io.BytesIO())
    return raw.getvalue()


def test_a_folder_of_mixed_files(write, tmp_path):
    write(gzip.compress(DAYS[1].encode()), "a/later.csv.gz")
    write(DAYS[0].replace("time,price", "Zeit,Preis"), "b.CSV")
    write(b"\x89PNG", "chart.png")
    write("Prices from the exchange.", "notes.txt")
    with pytest.warns(JaxstoreWarning, match=r"notes\.txt: left out"):
        np.testing.assert_array_equal(read_prices(tmp_path), range(48))


def test_archives_within_an_archive(write):
    members = {f"{n}.zip": zipped({"day.csv": day}) for n, day in enumerate(DAYS)}
    path = write(zipped({**members, "__MACOSX/._0.zip": "x"}), "month.zip")
    np.testing.assert_array_equal(read_prices(path), range(48))


def test_an_error_names_the_member(write):
    path = write(zipped({"a.csv": DAYS[0], "b.csv": DAYS[1].replace(",25", ",x")}), "all.zip")
    with pytest.raises(InputError, match=r"all\.zip/b\.csv, line 3"):
        read_prices(path)


def test_sheets_of_successive_periods_and_of_notes(write):
    rows = [[datetime(2024, 1, 1) + timedelta(hours=h), h] for h in range(48)]
    header = ["time", "price"]
    notes = [["Exported", datetime(2024, 3, 1)], ["Rows", 48]]
    book = workbook({"Notes": notes, "1": [header, *rows[:24]], "2": [header, *rows[24:]]})
    np.testing.assert_array_equal(read_prices(write(book, "prices.xlsx")), range(48))


def test_sheets_of_locations(write):
    header = ["Date", "Hr_End", "DA_LMP", "DA_EC"]
    sheets = {
        zone: [header, *([datetime(2024, 1, 1), hour, price, 1] for hour in range(1, 25))]
        for zone, price in (("ME", 30), ("CT", 40))
    }
    path = write(workbook(sheets), "smd.xlsx")
    with pytest.raises(InputError, match=r"--location.*'CT', 'ME'"):
        read_prices(path)
    assert read_prices(path, location="ct").tolist() == [40] * 24


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("MAX_FILE_BYTES", gzip.compress(b"0" * 100_000)),
        ("MAX_FILE_BYTES", workbook({"a": [["x" * 200]] * 100})),
        ("MAX_BYTES", zipped({f"{n}.csv": DAYS[0] for n in range(30)})),
        ("MAX_CELLS", DAYS[0] + "\n" * 10_000),
        ("MAX_STEPS", DAYS[0] + "2042-01-01 00:00,5\n"),
    ],
    ids=range(5),
)
def test_limits(write, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 10_000)
    with pytest.raises(InputError, match="limit is 10,000"):
        read_prices(write(content))


def test_nesting_is_bounded(write):
    raw = DAYS[0].encode()
    for _ in range(6):
        raw = gzip.compress(raw)
    with pytest.raises(InputError, match="Unpack it"):
        read_prices(write(raw))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(DAYS[0].encode())[:-20], "damaged"),
        (zipped({"a.csv": DAYS[0]})[:-20], "damaged"),
        (zipped({"a.xml": "<a/>"}), "no CSV"),
        (b"\xd0\xcf\x11\xe0", "Save it as CSV or xlsx"),
    ],
    ids=range(4),
)
def test_unreadable_containers(write, content, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(content))


def test_paths_that_lead_nowhere(tmp_path):
    with pytest.raises(InputError, match="Check the path"):
        read_prices(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="Check the folder"):
        read_prices(tmp_path)
