"""WAV and FLAC, as shares of the full scale."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from xrcycles.extras import require
from xrcycles.files.tables.instruments.channels import Channel


def read(path: Path) -> Iterator[Channel]:
    with path.open("rb") as stream:
        values, rate = require("soundfile", "sound").read(stream, dtype="float32", always_2d=True)
    seconds = np.arange(len(values)) / rate
    for number, channel in enumerate(values.T, 1):
        yield Channel("", f"channel_{number}", channel, "", seconds)
