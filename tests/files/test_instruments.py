"""Files that the instruments' own libraries write: a fast channel in volts, and a slow one."""

import datetime

import numpy as np
import pytest

from xrcycles import open_table

FAST, SLOW = np.sin(np.arange(400) / 8), np.arange(40) % 7 * 1.0
START = datetime.datetime(2024, 3, 14, 10, tzinfo=datetime.UTC)


def tdms(path):
    nptdms = pytest.importorskip("nptdms")
    timing = {"wf_start_offset": 0.0, "wf_start_time": np.datetime64("2024-03-14T10:00:00")}
    fast = nptdms.ChannelObject(
        "rig", "fast", FAST, timing | {"wf_increment": 0.01, "unit_string": "V"}
    )
    stamps = timing["wf_start_time"] + np.arange(40) * np.timedelta64(100, "ms")
    slow = [
        nptdms.ChannelObject("plc", *pair)
        for pair in (("Time", stamps.astype("M8[us]")), ("slow", SLOW))
    ]
    with nptdms.TdmsWriter(str(path)) as writer:
        writer.write_segment([fast, *slow])


def mdf(path):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF() as file:
        file.append([asammdf.Signal(FAST, np.arange(400) / 100, name="fast", unit="V")])
        file.append([asammdf.Signal(SLOW, np.arange(40) / 10, name="slow")])
        file.header.start_time = START
        file.save(path.with_suffix(".mf4")).rename(path)


def edf(path):
    edfio = pytest.importorskip("edfio")
    signals = [
        edfio.EdfSignal(FAST, 100, label="fast", physical_dimension="V"),
        edfio.EdfSignal(SLOW, 10, label="slow"),
    ]
    edfio.Edf(
        signals, recording=edfio.Recording(startdate=START.date()), starttime=START.time()
    ).write(path)


@pytest.mark.parametrize("write", [tdms, mdf, edf])
def test_names_units_and_each_channels_clock(tmp_path, write):
    write(tmp_path / "log")
    log = open_table(tmp_path / "log")
    assert (sorted(log), log.fast.units, log.sizes["time"]) == (["fast", "slow"], "V", 400)
    np.testing.assert_allclose(log.fast, FAST, atol=1e-4)
    np.testing.assert_allclose(log.slow.dropna("time"), SLOW, atol=1e-3)
    assert log.slow.dropna("time").time[-1] == np.datetime64("2024-03-14T10:00:03.9")
    assert float(log[["fast"]].cycles.detect().period) == pytest.approx(0.16 * np.pi, rel=0.01)


def test_sound(tmp_path):
    pytest.importorskip("soundfile").write(tmp_path / "log.wav", np.c_[FAST, -FAST] / 2, 8000)
    log = open_table(tmp_path / "log.wav")
    np.testing.assert_allclose(log.channel_2, -FAST / 2, atol=1e-4)
    assert (log.time.units, log.time[-1]) == ("s", 399 / 8000)


def test_an_old_workbook(tmp_path):
    pytest.importorskip("python_calamine")
    sheet = (book := pytest.importorskip("xlwt").Workbook()).add_sheet("log")
    for row, cells in enumerate(
        [("Time [s]", "Force [kN]"), *zip(np.arange(400) / 4, FAST, strict=True)]
    ):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(tmp_path / "log.xls")
    log = open_table(tmp_path / "log.xls")
    np.testing.assert_allclose(log["Force [kN]"], FAST)
    assert log.time[-1] == 99.75
