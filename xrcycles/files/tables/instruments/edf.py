"""EDF and BDF. In the discontinuous forms, each record says when it begins."""

import contextlib
import datetime
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from xrcycles.extras import require
from xrcycles.files.tables.instruments.channels import Channel

# In bytes: the header, and each signal's part of it; a signal's label; what lies before the counts
# of samples, for each signal; and such a count.
HEADER, LABEL, BEFORE_COUNTS, COUNT = 256, 16, 216, 8


def read(path: Path, reader: str = "read_edf", sample_bytes: int = 2) -> Iterator[Channel]:
    edfio, content, start = require("edfio", "edf"), path.read_bytes(), None
    # The specification asks for ASCII, and recorders write units such as µV all the same.
    file = getattr(edfio, reader)(content, header_encoding="latin-1")
    with contextlib.suppress(ValueError):  # The date may be withheld.
        start = pd.Timestamp(datetime.datetime.combine(file.startdate, file.starttime))
    in_a_row = file.data_record_duration * np.arange(file.num_data_records)
    onsets = in_a_row if file.is_continuous else _onsets(content, sample_bytes)
    for number, signal in enumerate(file.signals, 1):
        sample, rate = np.arange(len(signal.data)), signal.sampling_frequency
        record, within = np.divmod(sample, signal.samples_per_data_record)
        seconds = onsets[record] - onsets[0] + within / rate
        unit = _as_written(signal.physical_dimension)
        yield Channel(str(number), _as_written(signal.label), signal.data, unit, seconds, start)


def _as_written(text: str) -> str:
    with contextlib.suppress(UnicodeError):
        return text.encode("latin-1").decode("utf-8")
    return text


def _onsets(content: bytes, sample_bytes: int) -> np.ndarray:
    """The seconds at which each record begins: the first number of its annotations."""
    n_signals = int(content[HEADER - 4 : HEADER])
    labels = np.frombuffer(content, f"S{LABEL}", n_signals, HEADER)
    counts = np.frombuffer(content, f"S{COUNT}", n_signals, HEADER + BEFORE_COUNTS * n_signals)
    ends = sample_bytes * np.append(0, counts.astype(int).cumsum())
    signal = next(k for k, label in enumerate(labels) if b"DF Annotations" in label)
    records = range(HEADER * (n_signals + 1), len(content) - ends[-1] + 1, ends[-1])
    notes = (content[first + ends[signal] : first + ends[signal + 1]] for first in records)
    return np.array([float(note.partition(b"\x14")[0]) for note in notes])
