"""What the specifications of TDMS, MDF, EDF, InfluxDB and MTConnect allow beyond the usual."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from xrcycles import open_table

WAVE, SECONDS = np.sin(np.arange(200) / 8).round(3), np.arange(200) / 100
START, SECOND = np.datetime64("2024-03-14T10:00:00", "us"), np.timedelta64(1, "s")
DATES = START + np.arange(200) * np.timedelta64(10, "ms")
STAMPS = [f"{date}Z" for date in DATES]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tdms(*segments, **options):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter("log.tdms") as file:
        for channels in segments:
            file.write_segment([nptdms.ChannelObject(*channel) for channel in channels])
    return open_table("log.tdms", **options)


def waveform(name, start=START, values=WAVE, **about):
    return "rig", name, values, {"wf_increment": 0.01, "wf_start_time": start} | about


def test_tdms_segments_each_begin_when_they_say():
    log = tdms(*([waveform("force", START + k * SECOND)] for k in (0, 2, 60)))
    assert ((log.time.values[::200] - START) / SECOND).tolist() == [0, 2, 60]


def test_tdms_segments_that_repeat_the_first_start_follow_each_other():
    log = tdms([waveform("force")], [waveform("force")])
    assert log.time[200] == START + 2 * SECOND


def test_tdms_takes_the_keywords_and_the_mending_of_text():
    force = np.r_[WAVE[:-2], -1234, 9.9e37]
    with pytest.warns(UserWarning, match="9.9e.37"):
        log = tdms(
            [("a", "Time", SECONDS), ("a", "force", force)], time_unit="ms", na_values=[-1234]
        )
    np.testing.assert_allclose(log.time, SECONDS / 1000)
    assert log.force.count() == 198


@pytest.mark.parametrize(
    "clock",
    [
        ("rig", "Time", np.append(DATES, DATES[-1] + SECOND)),
        ("clock", "Time", DATES),
        ("rig", "Time", (DATES - np.datetime64("1904-01-01")) / SECOND),
    ],
    ids=["longer", "in its own group", "since 1904"],
)
def test_a_tdms_channel_of_times(clock):
    force = tdms([clock, ("rig", "force", WAVE)]).force.dropna("time")
    np.testing.assert_array_equal(force.time, DATES)


def test_tdms_waveforms_keep_their_lag_without_a_date():
    never = np.datetime64("1904-01-01", "us")
    log = tdms([waveform("early", never), waveform("late", never + 3 * SECOND)])
    assert log.late.dropna("time").time[0] == 3


def test_a_tdms_spectrum_is_left_out_and_named():
    with pytest.warns(UserWarning, match="frequency.*'fft'"):
        assert list(tdms([waveform("force"), waveform("fft", wf_xunit_string="Hz")])) == ["force"]


def test_tdms_steps_below_a_nanosecond():
    log = tdms([waveform("volts", wf_increment=2e-10)])
    np.testing.assert_allclose(log.time, 2e-10 * np.arange(200))


def mdf(*groups, zone=datetime.UTC):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF() as file:
        for group in groups:
            file.append([asammdf.Signal(WAVE + k, SECONDS, **x) for k, x in enumerate(group)])
        file.header.start_time = datetime.datetime(2024, 3, 14, 10, tzinfo=zone)
        return file.save("log.mf4")


def test_mdf_channels_of_one_name_and_channels_along_an_angle():
    path = mdf([{"name": "oil"}] * 2, [{"name": "pressure", "master_metadata": ("crank", 2)}])
    with pytest.warns(UserWarning, match="angle.*'pressure'"):
        assert [float(x[0]) for x in open_table(path).values()] == [0, 1]


def test_mdf_keeps_its_offset():
    path = mdf([{"name": "oil"}], zone=datetime.timezone(datetime.timedelta(hours=-5)))
    start = open_table(path).cycles.detect().cycles.to_table().start[0]
    assert start.floor("min").isoformat() == "2024-03-14T10:00:00-05:00"


def test_mdf_that_its_logger_did_not_finish():
    path = mdf([{"name": "oil"}])
    content = bytearray(path.read_bytes())
    content[:8], content[60] = b"UnFinMF ", 5
    path.write_bytes(content)
    np.testing.assert_array_equal(open_table(path).oil, WAVE)


def test_edf_with_a_pause_and_a_unit_beyond_ascii():
    edfio = pytest.importorskip("edfio")
    signal = edfio.EdfSignal(WAVE, 100, label="emg", physical_dimension="xV")
    content = edfio.Edf([signal], annotations=()).to_bytes()
    for old, new in ((b"EDF+C", b"EDF+D"), (b"+1\x14\x14", b"+7\x14\x14"), (b"xV ", b"\xb5V ")):
        content = content.replace(old, new)
    Path("log.edf").write_bytes(content)
    log = open_table("log.edf")
    assert (log.time.values[[99, 100]].tolist(), log.emg.units) == ([0.99, 7], "µV")


def influx(result, shift=0):
    head = [
        "#group,false,false,false,false,true,false",
        "#datatype,string,long,dateTime:RFC3339,double,string,double",
        f"#default,{result},,,,,",
        ",result,table,_time,_value,_field,spread",
    ]
    rows = [f",,0,{t},{x + shift},force,{abs(x)}" for t, x in zip(STAMPS, WAVE, strict=True)]
    return "\n".join([*head, *rows, "", ""])


def test_influx_results_and_columns_outside_the_group_key():
    Path("log.csv").write_text(influx("low") + influx("high", 10))
    log = open_table("log.csv")
    assert {name: float(x[0]) for name, x in log.items()} == {
        "low": 0, "high": 10, "low spread": 0, "high spread": 0,
    }  # fmt: skip


def test_an_influx_query_that_failed_is_told():
    Path("log.csv").write_text(
        influx("_result") + "#datatype,string,long\n,error,reference\n,late,1"
    )
    with pytest.warns(UserWarning, match="rows may be missing: late"):
        np.testing.assert_array_equal(open_table("log.csv").force, WAVE)


def shdr(*forms):
    lines = (f"{t}|{form.format(x)}" for t, x in zip(STAMPS, WAVE, strict=True) for form in forms)
    Path("log.txt").write_text("\n".join([f"{STAMPS[0]}|oil|NORMAL||||", *lines, ""]))
    return open_table("log.txt")


def test_an_mtconnect_time_series_ends_at_its_stamp():
    amps = shdr("load|{}", "amps|2|200|7 {}").amps.dropna("time")
    np.testing.assert_array_equal(amps[1::2], WAVE)
    assert (amps[0], amps.time[0]) == (7, DATES[0] - np.timedelta64(5, "ms"))


def test_an_mtconnect_point_is_three_sensors():
    log = shdr("load|{}", "tip|12 100 {}").isel(time=0)
    assert [log[f"tip.{axis}"] for axis in "xyz"] == [12, 100, 0]


def test_mtconnect_events_that_look_like_conditions_and_names_with_spaces():
    log = shdr("mode|NORMAL|Xact|{0}|Spindle Speed|{0}")
    np.testing.assert_array_equal(log[["Xact", "Spindle Speed"]].to_dataarray(), [WAVE, WAVE])


def test_a_parquet_column_of_lists_is_a_sensor_for_each_place():
    pd.DataFrame({"time": DATES, "acc": [[x, 2 * x] for x in WAVE]}).to_parquet("log.parquet")
    np.testing.assert_array_equal(open_table("log.parquet").to_dataarray(), [WAVE, 2 * WAVE])


def test_the_states_of_an_mtconnect_log_are_refused_with_the_remedy():
    shdr("load|{}")
    with Path("log.txt").open("a") as file:
        file.write("2024-03-14T10:00:09.000000Z|mode|ACTIVE\n")
    log = open_table("log.txt")
    with pytest.raises(ValueError, match="from_state"):
        log.drop_vars("load").cycles.detect()
