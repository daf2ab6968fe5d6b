"""Files that hold channels and no rows: `tdms`, `mdf`, `edf` and `sound`.

Each has its own library. `channels` and `timing` make a table of those on each clock, which is then
read as any other is.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from xrcycles.files.tables.instruments import edf, mdf, sound, tdms
from xrcycles.files.tables.instruments.channels import Channel

READERS: dict[str, Callable[[Path], Iterator[Channel]]] = {
    "tdms": tdms.read,
    "mdf": mdf.read,
    "edf": edf.read,
    "bdf": partial(edf.read, reader="read_bdf", sample_bytes=3),
    "sound": sound.read,
}
