"""One small table, written in many ways."""

import contextlib
import gzip
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xrcycles import open_table
from xrcycles.files.tables import text

TIMES = pd.date_range("2024-03-04 22:30:05", periods=40, freq="5min")
LEVEL, FLOW = np.round(np.sin(np.arange(40) / 3) * 900, 2), np.arange(40) % 7 + 0.5
NAMES = ("when", "level [°C]", "flow")


def lines(stamp="%Y-%m-%d %H:%M:%S", sep=",", number=str, names=NAMES):
    rows = zip(TIMES.strftime(stamp), map(number, LEVEL), map(number, FLOW), strict=True)
    return [sep.join(row) for row in ([names] if names else []) + list(rows)]


def comma(value):
    return str(value).replace(".", ",")


def read(tmp_path, rows, end="\n", encoding="utf-8", **options):
    (tmp_path / "log").write_bytes((end.join(rows) + end).encode(encoding))
    return open_table(tmp_path / "log", **options)


def assert_whole(table, names=NAMES[1:]):
    np.testing.assert_array_equal(table.time, TIMES)
    assert list(table.data_vars) == list(names)
    np.testing.assert_allclose(table.to_dataarray(), [LEVEL, FLOW])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    table = read(tmp_path, lines(), end, encoding)
    assert_whole(table)
    assert table["level [°C]"].units == "°C"


FORMS = {
    "semicolons": lines(sep=";", number=comma),
    "tabs": lines(sep="\t", number=comma),
    "quoted commas": lines(number=lambda value: f'"{comma(value)}"'),
    "pipes": lines(sep=" | "),
    "aligned": lines(sep="   "),
    "preamble": ["Logger,7", "Started,2024-03-04", '"An odd quote', "", *lines()],
    "padded title": ["Press 4,,", ",,", *lines()],
    "units row": [lines()[0], ",°C,l/min", *lines()[1:]],
    "empty rows": [*lines()[:9], "", ",,", *lines()[9:], ",,"],
    "footer": [*lines(), "", "Total,12.5,140", "End of log"],
    "cut off": [*lines(), "2024-03-05 01:50:05,5"],
    "header again": [*lines()[:20], lines()[0], *lines()[20:]],
    "newest first": [lines()[0], *lines()[:0:-1]],
    "trailing delimiter": [line + "," for line in lines()],
    "marks on each line": ["\ufeff" + line for line in lines()],
    "date and time": lines("%d.%m.%Y,%H:%M:%S", names=("Date", "Time", *NAMES[1:])),
    "parts": lines(
        "%Y,%m,%d,%H,%M,%S", names=("Year", "Month", "Day", "Hour", "Min", "Sec", *NAMES[1:])
    ),
}


def told(warning):
    return pytest.warns(UserWarning, match=warning) if warning else contextlib.nullcontext()


LEFT_OUT = {"footer": "no whole rows.*Total", "cut off": "no whole rows.*01:50:05"}


@pytest.mark.parametrize("form", FORMS)
def test_layouts(tmp_path, form):
    with told(LEFT_OUT.get(form)):
        assert_whole(read(tmp_path, FORMS[form]))


@pytest.mark.parametrize(
    "stamp",
    [
        "%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%y.%m.%d %H:%M:%S", "%H:%M:%S.%f %m/%d/%Y",
        "%d-%b-%Y %H:%M:%S", "%a %B %d %H:%M:%S %Y", "%Y%m%dT%H%M%S", "%Y%m%d%H%M%S",
        "%Y-%m-%d-%H-%M-%S", "%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y/%H:%M:%S",
    ],
)  # fmt: skip
def test_spellings_of_dates(tmp_path, stamp):
    assert_whole(read(tmp_path, lines(stamp, names=("time", *NAMES[1:]))))


def test_numbers_as_times(tmp_path):
    def times(name, values, **options):
        rows = [f"{name},x", *(f"{t},{x}" for t, x in zip(values, LEVEL, strict=True))]
        return read(tmp_path, rows, **options).time

    epoch, elapsed = (TIMES - pd.Timestamp(0)) // pd.Timedelta(1, "s"), np.arange(40) * 300.0
    np.testing.assert_array_equal(times("", epoch), TIMES)
    np.testing.assert_array_equal(times("timestamp", epoch * 1000), TIMES)
    np.testing.assert_allclose(times("Time/min", elapsed / 60), elapsed)
    np.testing.assert_allclose(times("t_ms", elapsed * 1000), elapsed)
    np.testing.assert_allclose(times("clock", TIMES.strftime("%H:%M:%S")), elapsed + 81005)
    assert "units" not in times("timer", elapsed).attrs
    np.testing.assert_allclose(times("timer", elapsed, time_unit="ms"), elapsed / 1000)
    stated = read(tmp_path, ["Sample rate: 50 Hz", "x,y", *(f"{x},1" for x in LEVEL)])
    np.testing.assert_allclose(stated.time, np.arange(40) / 50)


def test_no_header(tmp_path):
    assert_whole(read(tmp_path, lines(names=())), ["column_2", "column_3"])
    assert read(tmp_path, list(map(str, LEVEL))).column_1.values.tolist() == LEVEL.tolist()


def test_an_order_of_day_and_month_is_not_guessed(tmp_path):
    rows = lines("%d/%m/%Y %H:%M:%S")[:10]
    with pytest.raises(ValueError, match="dayfirst=True"):
        read(tmp_path, rows)
    assert read(tmp_path, rows, dayfirst=False).time.dt.month[0] == 4
    assert read(tmp_path, rows, time="when", time_format="%d/%m/%Y %H:%M:%S").time.dt.month[0] == 3


@pytest.mark.parametrize(
    "word", ["unavailable", "#N/A", "", "OVER", "-9999", "-7999", "999999", "9.9e+37"]
)
def test_words_and_codes_for_missing_values(tmp_path, word):
    rows = lines()
    rows[7] = rows[7].rpartition(",")[0] + "," + word
    with told(word not in ("unavailable", "#N/A", "") and re.escape(word)):
        flow = read(tmp_path, rows).flow
    np.testing.assert_array_equal(flow, np.where(np.arange(40) == 6, np.nan, FLOW))


def test_what_cannot_be_read_is_told(tmp_path):
    rows = lines()
    with pytest.warns(UserWarning, match=r"such as '1\.2\.3'"):
        read(tmp_path, [*rows[:20], rows[20].rpartition(",")[0] + ",1.2.3", *rows[21:]])
    with pytest.warns(UserWarning, match="no time"):
        read(tmp_path, [*rows[:20], "soon,1,2", *rows[21:]])
    with pytest.raises(ValueError, match="decimal commas"):
        read(tmp_path, lines(number=comma))


def test_blank_cells_in_aligned_text(tmp_path):
    rows = [f"{t:>6}{'' if t == 9 else f'{LEVEL[t]:.1f}':>9}{FLOW[t]:>6}" for t in range(40)]
    table = read(tmp_path, ["  time    level  flow", *rows])
    assert np.flatnonzero(table.level.isnull()).tolist() == [9]
    np.testing.assert_array_equal(table.flow, FLOW)


@pytest.mark.parametrize("by", ["when", "tag"])
def test_long_tables_are_pivoted_or_refused(tmp_path, by):
    wide = pd.DataFrame(dict(zip(NAMES, (TIMES, LEVEL, FLOW), strict=True)))
    long = wide.melt("when", var_name="tag").sort_values(by, kind="stable", ascending=by == "when")
    assert_whole(read(tmp_path, long.to_csv(index=False).splitlines()))
    with pytest.raises(ValueError, match="long table"):
        long.reset_index(drop=True).to_xarray().cycles.detect()


def test_a_table_of_machines_and_a_column_of_states(tmp_path):
    rows = lines(names=())
    fleet = read(
        tmp_path, ["when,a,b,machine", *(f"{row},{name}" for row in rows for name in "AB")]
    )
    assert fleet.a.dims == ("machine", "time")
    states = read(
        tmp_path, ["when,a,b,mode", *(f"{row},{'AB'[k // 10 % 2]}" for k, row in enumerate(rows))]
    )
    assert states.a.dims == ("time",)


def test_workbooks_parquet_and_gzip(tmp_path):
    frame = pd.DataFrame(dict(zip(NAMES, (TIMES, LEVEL, FLOW), strict=True)))
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        pd.DataFrame({"Report": ["Press 4"]}).to_excel(book, sheet_name="About")
        frame.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    frame.set_index("when").to_parquet(tmp_path / "log.parquet")
    (tmp_path / "log.csv.gz").write_bytes(gzip.compress("\n".join(lines()).encode()))
    for name in ("log.xlsx", "log.parquet", "log.csv.gz"):
        assert_whole(open_table(tmp_path / name))


@pytest.mark.filterwarnings("ignore:.*no whole rows")
def test_a_long_file_and_the_size_limit(tmp_path, monkeypatch):
    expected = read(tmp_path, FORMS["footer"])
    monkeypatch.setattr(text, "HEAD_BYTES", 600)
    monkeypatch.setattr(text, "TAIL_BYTES", 400)
    xr.testing.assert_identical(read(tmp_path, FORMS["footer"]), expected)
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="Split it"):
        read(tmp_path, lines())


@pytest.mark.parametrize(
    "number",
    [
        lambda x: f"({-x})" if x < 0 else str(x),
        lambda x: f"{-x}-" if x < 0 else str(x),
        lambda x: str(x).translate({code: code + 0xFEE0 for code in range(45, 58)}),
    ],
    ids=["brackets", "trailing minus", "full width"],
)
def test_spellings_of_numbers(tmp_path, number):
    assert_whole(read(tmp_path, lines(number=number)))


def test_a_spoilt_first_row_is_kept(tmp_path):
    rows = lines()
    rows[1] = rows[1].replace(",0.5", ",about 0.5")
    with pytest.warns(UserWarning, match="about 0.5"):
        table = read(tmp_path, rows)
    np.testing.assert_array_equal(table.time, TIMES)
    np.testing.assert_array_equal(table.flow, [np.nan, *FLOW[1:]])


def test_line_breaks_in_quoted_cells(tmp_path):
    rows = [f'{row},"a\nnote"' for row in lines(names=("when", '"level\n[°C]"', "flow"))]
    assert_whole(read(tmp_path, rows).drop_vars("a note"))


def test_a_stray_byte_changes_no_name(tmp_path):
    rows = "\n".join(f"{row},é" for row in lines()).encode()
    (tmp_path / "log").write_bytes(rows.replace("é".encode() + b"\n2", b"\xe9\0\n2", 1))
    assert list(open_table(tmp_path / "log"))[:2] == list(NAMES[1:])


def test_a_guessed_code_page_is_named(tmp_path):
    with pytest.warns(UserWarning, match="guess.*encoding="):
        read(tmp_path, lines(names=("время", "уровень", "расход")), encoding="cp1251")


def test_spaces_around_a_tag_make_no_other(tmp_path):
    rows = [f"{t},{tag},{x}" for t, x in zip(TIMES, LEVEL, strict=True) for tag in ("a", "b")]
    rows[4] = rows[4].replace(",a,", ",a ,")
    np.testing.assert_array_equal(read(tmp_path, ["time,tag,value", *rows]).a, LEVEL)


@pytest.mark.parametrize("form", ["semicolons", "preamble", "padded title", "footer", "cut off"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_file_that_is_not_held_as_text(tmp_path, monkeypatch, form, end):
    monkeypatch.setattr(text, "HEAD_BYTES", 700)
    monkeypatch.setattr(text, "TAIL_BYTES", 500)
    with told(LEFT_OUT.get(form)):
        assert_whole(read(tmp_path, FORMS[form], end))


def test_dates_without_leading_zeros(tmp_path):
    times = pd.date_range("2024-03-08", periods=100, freq="h")
    rows = [f"{t.month}/{t.day}/{t.year} {t.hour}:00,{t.hour}" for t in times]
    np.testing.assert_array_equal(read(tmp_path, ["time,x", *rows]).time, times)
