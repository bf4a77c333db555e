import datetime
import subprocess
import sys
import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pytest

from sweep.errors import InputError
from sweep.study.tables import workbook
from tables import labels_of, listed_samples, values_of

SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def save(tmp_path):
    def save(rows, change=lambda book: None, **more_sheets):
        book = openpyxl.Workbook()
        book.active.title = "sets"
        for title, content in {"sets": rows, **more_sheets}.items():
            sheet = book[title] if title in book else book.create_sheet(title)
            for row in content:
                sheet.append(row)
        change(book)
        book.save(tmp_path / "sets.xlsx")
        return tmp_path / "sets.xlsx"

    return save


def edit(path, old, new, part=SHEET):
    """For what openpyxl does not write."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(old, new) if name == part else content)
    return path


def test_numbers_and_labels_of_every_type(save):
    def change(book):
        book.active["B5"].number_format = "000"
        book.active["C5"].number_format = "0%"
        book.active.merge_cells("F5:F7")

    rows = [["Field sets, 2024"], [2024], [], [None, "id", "a", " b ", "date", "site", "note"]]
    rows += [[None, 7, 1.125, "0,5", datetime.date(2024, 3, 1), "north", True], []]
    rows += [[None, "008", 1e-300, " −2 ", datetime.datetime(2024, 3, 1, 9, 30), None, 2.5], ["# the end"]]
    listed = listed_samples(save(rows, change))
    assert values_of(listed) == {"a": [1.125, 1e-300], "b": [0.5, -2]}
    assert labels_of(listed) == {
        "id": ["007", "008"],
        "date": ["2024-03-01", "2024-03-01T09:30:00"],
        "site": ["north", "north"],
        "note": ["TRUE", "2.5"],
    }


@pytest.mark.parametrize("index", [None, ["x", "007"], [5, 3]])
def test_a_frame_and_its_workbook_are_the_same_samples(index, tmp_path):
    frame = pd.DataFrame({"site": ["01", "02"], "a": [0.1, 3]}, index)
    frame.to_excel(tmp_path / "sets.xlsx", engine="openpyxl")
    saved, given = listed_samples(tmp_path / "sets.xlsx"), listed_samples(frame)
    assert (values_of(saved), labels_of(saved)) == (values_of(given), labels_of(given))


def test_a_formula_gives_the_value_that_was_saved_with_it(save):
    with pytest.raises(InputError, match=r"cell A3: .*never been calculated"):
        listed_samples(save([["a"], [2], ["=A2*4"]]))
    assert values_of(listed_samples(edit(save([["a"], [2], ["=A2*4"]]), b"<v />", b"<v>8</v>"))) == {"a": [2, 8]}


def test_a_zero_counts_only_in_a_workbook_that_has_been_calculated(save):
    path = edit(save([["a"], [2], ["=A2-2"]]), b"<v />", b"<v>0</v>")
    with pytest.raises(InputError, match="never been calculated"):
        listed_samples(path)
    assert values_of(listed_samples(edit(path, b'fullCalcOnLoad="1"', b"", "xl/workbook.xml"))) == {"a": [2, 0]}


def test_a_wrong_extent_loses_no_row(save):
    assert values_of(listed_samples(edit(save([["a"], [1], [2]]), b'ref="A1:A3"', b'ref="A1"'))) == {"a": [1, 2]}


def test_the_sheet_is_never_guessed(save):
    one, two = [["a"], [1]], [["a"], [2]]
    assert values_of(listed_samples(save([["Read me"], ["Our sets"]], data=two, spare=[]))) == {"a": [2]}
    hide = lambda book: setattr(book["old"], "sheet_state", "hidden")  # noqa: E731
    assert values_of(listed_samples(save(one, hide, old=two))) == {"a": [1]}
    path = save(one, later=two)
    assert values_of(listed_samples({"file": path, "sheet": "later"})) == {"a": [2]}
    for spec, cause in [(path, "'sets', 'later'. Choose one"), ({"file": path, "sheet": "Later"}, "mean 'later'")]:
        with pytest.raises(InputError, match=cause):
            listed_samples(spec)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["a", "b"], [1, datetime.date(2024, 5, 1)]], "cell B2: .*date"),
        ([["a", "b"], [1, "1.500"]], "cell B2: .*1500 or 1.5"),
        ([["a", "b"], [1, True]], "cell B2: .*not true"),
        ([["a"], [1], ["#DIV/0!"]], "cell A3: .*not '#DIV/0!'"),
        ([["a", "b"], [1, 2], [None, 2]], "cell A3: .*empty"),
        ([["a", "b"], ["kg", "m"], [1, 2]], "cell A2: .*not 'kg'"),
        ([["site", "a", "b"], [None, "mg", "b"], ["x", 1, 2]], "row 2: .*names of the columns are in row 1"),
        ([["a"], [1, 2]], "cell B2: .*no name"),
        ([["a", "B"], [1, 2]], "cell B1: .*Did you mean 'b'"),
        ([["a", "a"], [1, 2]], "cell B1: .*two columns"),
        ([["a"]], "row 1: .*no rows"),
        ([[1, 2]], "row of names"),
        ([], "row of names"),
    ],
)
def test_a_fault_is_refused_at_its_cell(save, rows, message):
    with pytest.raises(InputError, match=rf"sets\.xlsx, sheet 'sets'.*{message}"):
        listed_samples(save(rows))


def test_what_is_damaged(save):
    path = save([["a"], [1]])
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="damaged"):
        listed_samples(path)
    entity = b'<!DOCTYPE worksheet [<!ENTITY one "1">]><worksheet'
    for old, new in [(b"<v>1</v>", b"<v>x</v>"), (b"</row>", b""), (b"<worksheet", entity)]:
        with pytest.raises(InputError, match="damaged"):
            listed_samples(edit(save([["a"], [1]]), old, new))


def test_a_small_file_cannot_unpack_without_bound(save, monkeypatch):
    monkeypatch.setattr(workbook, "LIMIT_UNPACKED_BYTES", 10**6)
    path = edit(save([["a"], [1]]), b"</worksheet>", b"</worksheet>" + b" " * 30_000_000)
    with pytest.raises(InputError, match="1 MB once it is unpacked"):
        listed_samples(path)
    with zipfile.ZipFile(path) as archive:
        size = archive.getinfo(SHEET).file_size
    path.write_bytes(path.read_bytes().replace(size.to_bytes(4, "little"), (500).to_bytes(4, "little")))
    tracemalloc.start()
    with pytest.raises(InputError, match="damaged"):
        listed_samples(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'<row r="2"', b'<row r="999999999"'),
        (b'<c r="A2"', b'<c r="XFD2"'),
        (b"</sheetData>", b'</sheetData><mergeCells><mergeCell ref="B1:B999999"/></mergeCells>'),
    ],
)
def test_empty_cells_count_towards_the_limit(save, monkeypatch, old, new):
    monkeypatch.setattr(workbook, "MOST_CELLS", 1000)
    with pytest.raises(InputError, match="1,000 cells"):
        listed_samples(edit(save([["a"], [1]]), old, new))


def test_a_plain_study_imports_no_library_for_other_forms():
    code = "import sys, sweep.study; sweep.study.Study('omnivory_samples'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "tomllib" in modules
    assert not {"openpyxl", "tomli"} & set(modules)
