"""What a user adds to an output stays as it is when the output is appended to."""

import datetime
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow.parquet
import pytest
import xarray as xr

from tests.cli.plant import RUNS


def around(plant, name, change):
    plant.write(0, 1)
    assert plant.append(output=name) == 0
    change()
    plant.write(2, 3)
    assert plant.append(output=name) == 0


@pytest.mark.parametrize(
    ("encoding", "sep", "decimal"),
    [("utf-8", ",", "."), ("utf-8-sig", ",", "."), ("cp1252", ";", ","), ("utf-16", "\t", ".")],
)
def test_a_csv_keeps_cells_encoding_and_delimiter(plant, encoding, sep, decimal):
    notes = ["-0.25", "007", "=A1*2", 'Düse "3"; a,\nb', "+49 30"]
    form = {"encoding": encoding, "sep": sep, "decimal": decimal}

    def change():
        table = pd.read_csv("out.csv")
        table.insert(1, "Prüfung", pd.Series(notes))
        table.to_csv("out.csv", index=False, **form)

    around(plant, "out.csv", change)
    table = pd.read_csv("out.csv", dtype={"Prüfung": str}, **form)
    assert table.iloc[:, 1].dropna().tolist() == notes
    assert table.run_length.between(60, 80).sum() == RUNS


def test_remarks_follow_their_cycles_when_a_late_file_comes_before_them(plant):
    plant.write(1, 2)
    plant.append(output="out.csv")
    table = pd.read_csv("out.csv")
    table.assign(remark=table.start).to_csv("out.csv", index=False)
    plant.write(0, 3)
    plant.append(output="out.csv")
    marked = pd.read_csv("out.csv", parse_dates=["start", "remark"]).dropna(subset="remark")
    assert len(marked) == len(table)
    assert abs(marked.start - marked.remark)[1:].max() < pd.Timedelta("1s")


def test_a_workbook_keeps_sheets_formulas_types_and_styles(plant):
    values = ["=D2/60", datetime.datetime(2024, 5, 1), -3, True, "007"]

    def change():
        book = openpyxl.load_workbook("out.xlsx")
        for row, value in enumerate(["mine", *values], 1):
            book.active[f"Z{row}"] = value
        book.active["A2"].font = openpyxl.styles.Font(bold=True)
        book.create_sheet("Totals", 0)["A1"] = "=SUM(1,2)"
        book.save("out.xlsx")

    around(plant, "out.xlsx", change)
    totals, cycles = openpyxl.load_workbook("out.xlsx")
    assert totals["A1"].value == "=SUM(1,2)"
    assert [cell.value for cell in cycles["Z"][1:6]] == values
    assert cycles["A2"].font.bold
    assert [cell.value for cell in cycles["A"][1:]] == list(range(RUNS))


def test_a_workbook_with_parts_that_cannot_be_kept_is_copied(plant, capsys):
    def change():
        with zipfile.ZipFile("out.xlsx", "a") as book:
            book.writestr("xl/slicers/slicer1.xml", "<slicers/>")

    around(plant, "out.xlsx", change)
    (copy,) = Path().glob("out.*.xlsx")
    assert copy.name in capsys.readouterr().err
    with zipfile.ZipFile(copy) as book:
        assert book.read("xl/slicers/slicer1.xml")


def test_parquet_keeps_the_types_of_columns(plant):
    added = {"ok": False, "serial": 2**60 + 1, "day": datetime.date(2024, 5, 1), "note": "-1"}
    around(
        plant,
        "out.parquet",
        lambda: pd.read_parquet("out.parquet").assign(**added).to_parquet("out.parquet"),
    )
    first, *_, last = pyarrow.parquet.read_table("out.parquet", columns=list(added)).to_pylist()
    assert (first, set(last.values())) == (added, {None})
    assert pd.read_parquet("out.parquet").serial[0] == added["serial"]


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_a_store_keeps_attributes_groups_and_large_numbers(plant, name):
    options = {"consolidated": False} if name == "out.zarr" else {}
    store = xr.Dataset.to_zarr if options else xr.Dataset.to_netcdf

    def change():
        result = xr.load_dataset(name, **options).assign_attrs(site="north")
        store(result.assign(serial=2**60 + result.kind.astype(int) + 1), name, mode="w", **options)
        store(xr.Dataset({"shift": ("k", [1, 2])}), name, mode="a", group="notes", **options)

    around(plant, name, change)
    result = xr.load_dataset(name, mask_and_scale=False, **options)
    assert (result.site, int(result.serial[0])) == ("north", 2**60 + 1)
    assert xr.load_dataset(name, group="notes", **options)["shift"].values.tolist() == [1, 2]


def test_a_table_without_its_numbers_is_refused_and_left(plant, capsys):
    plant.write(0)
    plant.append(output="out.csv")
    pd.read_csv("out.csv").drop(columns="cycle").to_csv("out.csv", index=False)
    before = Path("out.csv").read_bytes()
    plant.write(1)
    assert plant.append(output="out.csv") == 1
    assert "no column 'cycle'" in capsys.readouterr().err
    assert Path("out.csv").read_bytes() == before
