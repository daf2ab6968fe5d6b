"""A reader for the injection moulding benchmark that the paper's authors published."""

import os

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.extras import require

COUNTER = "Control.imm.status.productionCycleCounter"
SET_POINT = "in.setTemperature"  # The ending of constant columns, which are no sensors.
WARM_UP = 5  # Changes of the counter before the first section.
SECTION_ENDS = {"I.1": 20, "I.2": 40, "II.1": 65, "II.2": 90, "III.1": 105, "III.2": 119}


def open_imm(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read ``IMM.parquet``, the benchmark of Schindler et al. (arXiv:2505.10004).

    It needs the extra ``parquet``. The file is in the repository
    https://github.com/JRC-ISIA/paper-2025-idsc-topology-driven-identification-of-repetitions-in-multi-variate-time-series

    Parameters
    ----------
    path
        The file: a timestamp index, a column for each sensor, and the machine's cycle counter.

    Returns
    -------
    xarray.Dataset
        ``signal`` over (time, sensor), the true ``boundary`` times, and the ``section`` of each
        cycle, like `injection_molding`. Cycles after the last section have the section ``""``.

    Examples
    --------
    >>> from xrcycles.datasets import open_imm
    >>> benchmark = open_imm("IMM.parquet")  # doctest: +SKIP
    """
    require("pyarrow", "parquet")
    table = pd.read_parquet(path)
    if COUNTER not in table or not isinstance(table.index, pd.DatetimeIndex):
        raise ValueError(
            f"{os.fspath(path)} is not the paper's benchmark, which has a timestamp index and the "
            f"column {COUNTER!r}. Read other tables with pandas.read_parquet(...).to_xarray()."
        )
    table = table.sort_index(kind="stable")
    times = pd.DatetimeIndex(table.index)
    times = times.tz_convert(None) if times.tz else times
    counter = table[COUNTER].to_numpy(float, na_value=np.nan)
    known = np.flatnonzero(~np.isnan(counter))
    boundaries = known[1:][np.diff(counter[known]) != 0][WARM_UP:]
    sensors = [name for name in table if name != COUNTER and not str(name).endswith(SET_POINT)]
    cycles = np.arange(max(len(boundaries) - 1, 0))
    section = np.searchsorted(list(SECTION_ENDS.values()), cycles, side="right")
    return xr.Dataset(
        {
            "signal": (("time", "sensor"), table[sensors].to_numpy(float, na_value=np.nan)),
            "boundary": ("recurrence", times[boundaries].to_numpy()),
            "section": ("cycle", np.array([*SECTION_ENDS, ""], object)[section]),
        },
        {"time": times.to_numpy(), "sensor": np.array(sensors, object)},
        {"title": "Injection moulding benchmark", "source": "Schindler et al., arXiv:2505.10004"},
    )
