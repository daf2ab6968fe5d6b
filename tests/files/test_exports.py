"""Exports whose first lines mislead, or whose cells hold more than a number."""

import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import xrcycles
from tests.files.test_tables import FLOW, LEVEL, NAMES, TIMES, assert_whole, lines, read
from xrcycles import open_table
from xrcycles.files.tables import fixed, text


def rows_of(header, *columns, sep=","):
    return [header] * bool(header) + [sep.join(map(str, row)) for row in zip(*columns, strict=True)]


def test_the_decimal_mark_is_told_from_the_whole_file(tmp_path):
    force = [*"0" * 1000, "8,24", "1.250,5"]
    table = read(tmp_path, rows_of("t [s];force", range(1002), force, sep=";"))
    assert table.force[-2:].values.tolist() == [8.24, 1250.5]


def test_the_encoding_is_told_from_the_whole_file(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "HEAD_BYTES", 300)
    rows = rows_of("when,x,mode", TIMES, LEVEL, ["Halt"] * 39 + ["Rüsten"])
    assert read(tmp_path, rows, encoding="cp1252").mode[-1] == "Rüsten"


@pytest.mark.parametrize("end", ["\r", "\r\r\n"])
def test_a_blank_line_above_a_large_file_costs_no_row(tmp_path, monkeypatch, end):
    monkeypatch.setattr(text, "HEAD_BYTES", 700)
    assert_whole(read(tmp_path, ["Press 4", "", *lines()], end))


@pytest.mark.parametrize(
    ("name", "unit", "seconds"),
    [
        ("time_us", None, 1e-6),
        ("millis", None, 1e-3),
        ("t (\u03bcs)", None, 1e-6),
        ("time", "us", 1e-6),
    ],
)
def test_a_stated_unit_beats_the_guess_of_an_epoch(tmp_path, name, unit, seconds):
    counts = 900_000_000 + 500 * np.arange(40)
    table = read(tmp_path, rows_of(f"{name},x", counts, LEVEL), time_unit=unit)
    np.testing.assert_allclose(table.time, counts * seconds)


@pytest.mark.parametrize(
    ("cells", "expected", "unit"),
    [
        (["900 W", "1.2 kW", "300 W", "50 mW"], [900, 1200, 300, 0.05], "W"),
        (["900", "1.2 K", "300", "2 Mil"], [900, 1200, 300, 2e6], None),
        (["20 ms", "1.5 s", "30 ms", "1 min"], [20, 1500, 30, 60_000], "ms"),
        (["- 1.5", "+ 2.5", "3", "- 4"], [-1.5, 2.5, 3, -4], None),
    ],
)
def test_prefixes_and_signs_in_cells(tmp_path, cells, expected, unit):
    found = read(tmp_path, rows_of("when,x", TIMES, cells * 10)).x
    np.testing.assert_allclose(found[:4], expected)
    assert found.attrs.get("units") == unit


def test_a_cell_in_another_quantity_is_told(tmp_path):
    with pytest.warns(UserWarning, match="no numbers in bar.*5 psi"):
        found = read(
            tmp_path, rows_of("when,x", TIMES, ["1 bar", "2 bar", "3 bar", "5 psi"] * 10)
        ).x
    assert found.count() == 30


def test_a_switch_at_the_end_of_its_range_is_no_code(tmp_path):
    assert read(tmp_path, rows_of("when,x", TIMES, [0, 65535] * 20)).x.max() == 65535


@pytest.mark.parametrize(
    ("form", "halves"),
    [
        ("%Y-%m-%d {} %I:%M:%S", ("오전", "오후")),
        ("%Y/%m/%d {}%I:%M:%S", ("午前", "午後")),
        ("%d/%m/%Y %I:%M:%S {}", ("a.\u00a0m.", "p.\u00a0m.")),
        ("%m/%d/%Y, %I:%M:%S\u202f{}", ("AM", "PM")),
    ],
)
def test_halves_of_the_day(tmp_path, form, halves):
    stamps = [t.strftime(form).format(halves[t.hour >= 12]) for t in TIMES]
    assert_whole(read(tmp_path, rows_of(";".join(NAMES), stamps, LEVEL, FLOW, sep=";")))


def test_a_word_in_a_stamp_that_is_not_understood_is_refused(tmp_path):
    times = pd.date_range("2024-03-14 10:00", periods=40, freq="5min")
    stamps = [t.strftime("%Y-%m-%d %I:%M:%S ") + ("fm", "em")[t.hour >= 12] for t in times]
    with pytest.raises(ValueError, match="time_format"):
        read(tmp_path, rows_of("time,x", stamps, LEVEL))


@pytest.mark.parametrize(
    ("form", "shown"), [("%d.%m.%Y %H:%M:%S %Z", "UTC"), ("%Y-%m-%dT%H:%M:%S%z", "UTC")]
)
def test_the_end_of_summer_time(tmp_path, form, shown):
    times = pd.date_range("2024-10-27", periods=40, freq="5min", tz="UTC")
    table = read(
        tmp_path, rows_of("time,x", times.tz_convert("Europe/Berlin").strftime(form), LEVEL)
    )
    np.testing.assert_array_equal(table.time, times.tz_localize(None))
    assert table.time.source_time_zone == shown


def test_a_table_of_cycles_has_the_zone_of_the_log(tmp_path):
    log = read(
        tmp_path,
        rows_of("time,x", TIMES.strftime("%Y-%m-%dT%H:%M:%S+05:30"), np.arange(40) % 10 > 4),
    )
    assert (
        str(xrcycles.from_state(log.x > 0).cycles.to_table().start[0])
        == "2024-03-04 22:55:05+05:30"
    )


FINE = pd.date_range("2024-03-14 23:59:58", periods=40, freq="250ms")
MILLISECONDS = FINE.microsecond // 1000
CLOCKS = {
    "after a semicolon": ("date,time", FINE.strftime("%m/%d/%Y,%H:%M:%S;%f").str[:-3]),
    "in a column": (
        "time,millitm",
        [f"{t:%Y-%m-%d %H:%M:%S},{t.microsecond // 1000}" for t in FINE],
    ),
    "beside a constant": (
        "start,time",
        [f"2024-01-01 08:00:00,{t:%Y-%m-%d %H:%M:%S.%f}" for t in FINE],
    ),
    "elapsed": (
        "date,elapsed [s],step time [s]",
        [f"{t:%Y-%m-%d %H:%M:%S},{k / 4},{k % 16 / 4}" for k, t in enumerate(FINE)],
    ),
    "and a twin": (
        "time,tick",
        [f"{t:%Y-%m-%d %H:%M:%S.%f},{7000 + 250 * k}" for k, t in enumerate(FINE)],
    ),
}


@pytest.mark.parametrize("form", CLOCKS)
def test_the_finest_clock_is_the_time_and_no_other_is_a_sensor(tmp_path, form):
    header, cells = CLOCKS[form]
    table = read(tmp_path, rows_of(f"{header},x", cells, LEVEL))
    np.testing.assert_array_equal(table.time, FINE)
    assert [name for name in table if table[name].dtype != object] == ["x"]


def test_a_spreadsheets_days_and_spaces_around_text(tmp_path):
    days = (TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(1, "D")
    table = read(tmp_path, rows_of("time,x,mode", days, LEVEL, ["run"] * 20 + ["run "] * 20))
    np.testing.assert_array_equal(table.time, TIMES)
    assert set(table.mode.values) == {"run"}


def test_year_day_and_hhmm(tmp_path):
    times = TIMES.floor("min")
    table = read(tmp_path, rows_of("Year,DOY,Time,x", times.strftime("%Y,%j,%H%M"), LEVEL))
    np.testing.assert_array_equal(table.time, times)


def test_midnight_as_a_date_alone_and_durations_past_a_day(tmp_path):
    times = pd.date_range("2024-03-14 20:00", periods=40, freq="h")
    stamps = times.strftime("%d/%m/%Y %H:%M:%S").str.removesuffix(" 00:00:00")
    np.testing.assert_array_equal(read(tmp_path, rows_of("time,x", stamps, LEVEL)).time, times)
    spans = times - times[0]
    np.testing.assert_array_equal(
        read(tmp_path, rows_of("time,x", spans, LEVEL)).time, spans.total_seconds()
    )


@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M:%S", "%m/%d/%y %H:%M:%S.%f"])
def test_stamps_of_one_width_are_read_as_any_others(tmp_path, monkeypatch, form):
    monkeypatch.setattr(fixed, "FEWEST_ROWS", 2)
    assert fixed.of_one_width(pd.Series(TIMES.strftime(form), dtype="string"))
    assert_whole(read(tmp_path, lines(form)))


def test_each_sensor_keeps_its_clock(tmp_path):
    rows = rows_of("a time [s],a,b time [s],b", np.arange(40), LEVEL, np.arange(40) * 2.5, FLOW)
    table = read(tmp_path, rows)
    assert list(table) == ["a", "b"]
    np.testing.assert_array_equal(table.b.dropna("time").time, np.arange(40) * 2.5)
    np.testing.assert_array_equal(table.a.dropna("time"), LEVEL)


def test_settings_beside_the_samples_and_names_in_pairs(tmp_path):
    left = ["Points,120", "Sample Interval,0.004", "Source,CH1", *[","] * 117]
    table = read(tmp_path, rows_of("", left, [""] * 120, np.arange(120) / 250, np.tile(LEVEL, 3)))
    assert (len(table), table.time.units, table.time[-1]) == (1, "s", 119 / 250)
    above = ["Name;a;Name;b", "SampleTime[ms];5;SampleTime[ms];5", "Unit;V;Unit;(None)", ""]
    table = read(
        tmp_path, above + rows_of("", range(0, 200, 5), LEVEL, range(0, 200, 5), FLOW, sep=";")
    )
    assert (list(table), table.a.units, table.time[-1]) == (["a", "b"], "V", 0.195)


ODD_ROWS = {
    "a remark": ("Operator changed the die", "no time.*Operator"),
    "a long remark": ("Stop, as die broke, again, at night, call Ann", "more cells"),
    "two rows in one": (f"{lines()[3]},{lines()[4]}", "more cells"),
}


@pytest.mark.filterwarnings("ignore:.*have no time", "ignore:.*are no numbers")
@pytest.mark.parametrize("odd", ODD_ROWS)
def test_one_odd_row_spoils_nothing_and_is_told(tmp_path, odd):
    line, warning = ODD_ROWS[odd]
    rows = [lines()[0], *lines()[1:] * 30]
    with pytest.warns(UserWarning, match=warning):
        table = read(tmp_path, [*rows[:1001], line, *rows[1001:]])
    np.testing.assert_array_equal(table.flow, np.tile(FLOW, 30))


def test_a_changed_header(tmp_path):
    later = rows_of("when,flow,oil,level [°C]", TIMES[25:], FLOW[25:], [41] * 15, LEVEL[25:])
    with pytest.warns(UserWarning, match="header changes on line 27"):
        table = read(tmp_path, [*lines()[:26], *later])
    assert_whole(table.drop_vars("oil"))
    assert table.oil.count() == 15


def test_influx_tables_with_numbers_and_text(tmp_path):
    def block(kind, field, values):
        notes = [
            "#group,false,false,true,true,false,false,true",
            f"#datatype,string,long,,,,{kind},string",
        ]
        left = ",,0,2024-03-01T00:00:00Z,2024-03-09T00:00:00Z"
        stamps = TIMES.strftime("%Y-%m-%dT%H:%M:%SZ")
        return [
            *notes,
            *rows_of(
                ",result,table,_start,_stop,_time,_value,_field",
                [left] * 40,
                stamps,
                values,
                [field] * 40,
            ),
            "",
        ]

    table = read(
        tmp_path,
        block("double", NAMES[1], LEVEL)
        + block("double", "flow", FLOW)
        + block("string", "mode", "ab" * 20),
    )
    assert_whole(table.drop_vars("mode"))
    assert "".join(table.mode.values) == "ab" * 20


def test_an_mtconnect_log_keeps_its_states_on_their_own_stamps(tmp_path):
    rows = ["* adapterVersion: 2"]
    for k, t in enumerate(TIMES):
        rows += [
            f"{t:%Y-%m-%dT%H:%M:%SZ}|load|{LEVEL[k]}" + f"|msg|7|Door open|feed|{FLOW[k]}" * (k % 2)
        ]
        if k % 5 == 0:
            rows += [
                f"{t:%Y-%m-%dT%H:%M:%S.5Z}|execution|{('READY', 'ACTIVE')[k % 2]}",
                f"{t:%Y-%m-%dT%H:%M:%SZ}|servo|Normal||||",
            ]
    with pytest.warns(UserWarning, match="1 lines are assets, commands"):
        log = read(tmp_path, rows)
    np.testing.assert_array_equal(log["load"], LEVEL)
    np.testing.assert_array_equal(log.feed.dropna("time"), FLOW[1::2])
    result = xrcycles.from_state(log.execution == "ACTIVE")
    assert result.run_length.values.tolist() == [1500] * 3
    assert log.cycles.summary(result, part="run")["max"].sel(sensor="load")[0] == LEVEL[6:11].max()


def test_json_lines_and_archives(tmp_path):
    records = [
        {"when": str(t), "at": {"flow": x}, "xy": [k, -k * k]}
        for k, (t, x) in enumerate(zip(TIMES, FLOW, strict=True))
    ]
    with pytest.warns(UserWarning, match="line 41"):
        table = read(tmp_path, [*map(json.dumps, records), '{"when": "2024'])
    np.testing.assert_array_equal(table["at.flow"], FLOW)
    assert table["xy.1"][3] == -9

    with zipfile.ZipFile(tmp_path / "log.zip", "w") as archive:
        archive.writestr("export/log.csv", "\n".join(lines()))
        archive.writestr("__MACOSX/._log.csv", "x")
    assert_whole(open_table(tmp_path / "log.zip"))
    with zipfile.ZipFile(tmp_path / "log.zip", "a") as archive:
        archive.writestr("other.csv", "x")
    with pytest.raises(ValueError, match=r"one table.*other\.csv"):
        open_table(tmp_path / "log.zip")


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (gzip.compress("\n".join(lines()).encode())[:-30], "cut off"),
        (b"PK\x03\x04" + bytes(90), "cut off"),
        (b"PAR1" + bytes(90), "cut off"),
        (b"TDSm" + bytes(range(90)), "cut off|no channel"),
        (b"\xd0\xcf\x11\xe0" + bytes(90), "cut off"),
        (b"\x89PNG" + np.random.default_rng(0).bytes(4000), "not a table"),
    ],
    ids=["gzip", "zip", "Parquet", "TDMS", "xls", "a picture"],
)
def test_a_file_that_is_damaged_or_no_table_is_named(tmp_path, content, fault):
    (tmp_path / "odd").write_bytes(content)
    with pytest.raises(ValueError, match=f"odd: .*({fault})"):
        open_table(tmp_path / "odd")
