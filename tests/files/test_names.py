"""Names stay as they are written, and names alone do not make a column a tag or a row a header."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.batches import press
from xrcycles import open_table
from xrcycles.cli.command import main

ROWS = [f"{k},{np.sin(k / 5):.3f},{k % 9}" for k in range(200)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(*lines):
    Path("log.csv").write_text("\n".join(lines) + "\n")
    return open_table("log.csv")


def kinds_found(kinds, above="", **form):
    """Every other run is half as high, and the first four are marked."""
    data, marks = press(0, 12)
    for start, end in marks[1::2].to_numpy():
        data.loc[start:end, "force"] *= 0.5
    data.to_pandas().rename_axis("time [s]").to_csv("log.csv")
    marks = marks[:4].assign(kind=np.resize(kinds, 4))
    Path("marks.csv").write_text(above + marks.to_csv(index=False, **form), "utf-8")
    assert main(["detect", "log.csv", "--marks", "marks.csv", "-o", "out.csv"]) == 0
    return pd.read_csv("out.csv", dtype=str, keep_default_na=False).kind.tolist()


@pytest.mark.parametrize("kinds", [["eco", "65"], ["007", "8"], ["1.1", "1.10"], ["NA", "None"]])
def test_kinds_in_marks(kinds):
    assert kinds_found(kinds) == kinds * 6


@pytest.mark.parametrize("above", ["sep=;\n", "Press 4, line 2\n\n"])
def test_marks_under_a_title_with_decimal_commas(above):
    assert kinds_found(["lid", "cup"], above, sep=";", decimal=",") == ["lid", "cup"] * 6


@pytest.mark.parametrize("kinds", [["Lid", "lid"], ["Düse", "Du\u0308se"]])
def test_kinds_that_look_alike_are_told(kinds, capsys):
    assert kinds_found(kinds) == kinds * 6
    assert "differ only in" in capsys.readouterr().err


@pytest.mark.parametrize("names", [["1.1", "1.10"], ["007", "7"]])
def test_machines(names):
    log = read("time [s],a,b,machine", *(f"{row},{name}" for name in names for row in ROWS))
    assert log.machine.values.tolist() == names


@pytest.mark.parametrize("names", ["Channel 0,Channel 1", "Sensor,Signal"])
def test_measurements_that_are_named_as_tags(names):
    rows = (f"{k},{np.sin(k / 5):.3f},{np.cos(k / 5):.3f}" for k in range(200))
    assert list(read(f"time [s],{names}", *rows)) == names.split(",")


@pytest.mark.parametrize("at", [0, 1, 3])
def test_a_status_word_in_the_first_rows(at):
    rows = [*ROWS[:at], f"{at},Warming up,Warming up", *ROWS[at + 1 :]]
    with pytest.warns(UserWarning, match="Warming up"):
        log = read("time [s],a,b", *rows)
    assert (list(log), log.sizes["time"], int(log.a.count())) == (["a", "b"], 200, 199)


def test_a_second_header_with_other_columns():
    later = (f"{k},{k % 9},1.5,-2" for k in range(200, 300))
    with pytest.warns(UserWarning, match="header"):
        log = read("time [s],a,b", *ROWS, "time [s],b,c,a", *later)
    np.testing.assert_array_equal(log.b, np.arange(300) % 9)
    assert (log.a[-1], log.c.count()) == (-2, 100)


def test_a_stray_cell_in_a_workbook_adds_no_columns():
    book = openpyxl.Workbook()
    for row in (["time [s]", "a"], *([k, k % 7] for k in range(50))):
        book.active.append(row)
    book.active.cell(3000, 200, "x")
    book.save("log.xlsx")
    log = open_table("log.xlsx")
    assert (list(log), log.sizes["time"]) == (["a"], 50)
