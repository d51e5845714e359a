"""Results in an .xlsx workbook read as they do in CSV."""

import datetime
import sys

import pytest
from support.commands import Study

openpyxl = pytest.importorskip("openpyxl")


@pytest.fixture
def study(tmp_path):
    study = Study(tmp_path, "study.budget = 9\nvariables.x = { low = 0, high = 9, start = 4 }")
    study("ask", "-n", 3)
    return study


def save(study, *sheets, style="General", hidden=()):
    book = openpyxl.Workbook()
    for index, rows in enumerate(sheets):
        sheet = book.create_sheet(f"plate {index}")
        sheet.sheet_state = "hidden" if index in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for cell in sheet["B"]:
            cell.number_format = style
    book.save(study.folder / "results.xlsx")
    return study.folder / "results.xlsx"


def test_the_table_is_found_under_titles_and_among_other_sheets(study):
    table = [["Bench 2"], [], ["ID", "Value (mg)", "x"], [0, 1.234, 4, "spilt"], [], [1, "2,5"]]
    old = [["id", "value"], [0, 9]]
    study("tell", save(study, [["notes"]], [*table, ["2", "failed"]], old, hidden=[2]))
    assert [trial["value"] for trial in study.trials()] == [1.234, 2.5, None]
    assert study.status()["failures"] == 1


@pytest.mark.parametrize(("style", "value"), [("0.0%", 57), ('0.0"%"', 0.57), ("0.0", 0.57)])
def test_a_percentage_is_the_number_that_the_sheet_shows(study, style, value):
    study("tell", save(study, [["id", "value"], [0, 0.57]], style=style))
    assert study.status()["fun"] == value


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=1+1", "sheet 'plate 0', row 2: column 'value': 'a formula with no saved result'"),
        (datetime.date(2020, 5, 1), "is not a number"),
        ("#DIV/0!", "is not a number"),
    ],
)
def test_a_cell_without_a_number_is_refused(study, cell, message):
    path = save(study, [["id", "value", "x"], [0, cell]], style="d.m" if cell != "=1+1" else "0")
    assert message in study.refuses("tell", path)


def test_doubtful_and_damaged_workbooks_are_refused(study, monkeypatch):
    table = [["id", "value"], [0, 1]]
    assert "hide the sheets" in study.refuses("tell", save(study, table, table))
    assert "(it has 'valeu')" in study.refuses("tell", save(study, [["id", "valeu"]]))
    whole = save(study, table).read_bytes()
    assert "whole .xlsx" in study.refuses("tell", study.file(whole[:-200]))
    damaged = whole.replace(b"xl/worksheets/sheet2.xml", b"xl/worksheets/sheet9.xml", 1)
    assert "cannot be read as a workbook" in study.refuses("tell", study.file(damaged))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "'xlsx' extra" in study.refuses("tell", study.file(whole))
