"""A file as text: its encoding, its first and last lines, and a stream of the rest."""

import codecs
import contextlib
import io
import re
import warnings
from pathlib import Path
from typing import IO, Any, NamedTuple

import charset_normalizer
import pandas as pd

from xrcycles.core.wording import option

MAX_BYTES = 4 * 2**30  # Of text. A table is read whole, and takes two or three times its size.
HEAD_BYTES, TAIL_BYTES = 2**18, 2**14  # That the layout is guessed from.
CONTROLS, STRAY_CONTROLS = rb"[\0-\x08\x0e-\x19\x1c-\x1f]", 8  # In 1,024 bytes of text.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
# The detector chooses among these. A few letters cannot tell it the rarer ones.
LATIN, OTHER_SCRIPTS = (
    ["cp1252", "cp1250", "mac_roman", "cp850"],
    ["cp1251", "cp932", "gb18030", "cp949"],
)
WESTERN = set("°µ²³±·×‰€£ßäöüÄÖÜéèêëàâçîïôùûñáíóúãõåøæÉÅØ\u2013\u2014\u2019\u201c\u201d\xa0")  # noqa: RUF001


class Text(NamedTuple):
    head: list[str]  # Whole lines, without their ends.
    tail: list[str]
    source: Path | str  # The file, or the text itself.
    encoding: str = "utf-8"
    is_guess: bool = False  # Whether the head says nothing of the encoding.

    def open(self, skip: int) -> IO[str]:
        """A stream of the lines from number `skip` on."""
        if isinstance(self.source, str):
            stream: IO[str] = io.StringIO(self.source)
        else:
            encoding = _later_encoding(self.source) if self.is_guess else self.encoding
            stream = self.source.open(encoding=encoding, errors="replace")
        for _ in range(skip):
            stream.readline()
        return stream

    def read_csv(self, skip: int, **options: Any) -> pd.DataFrame:
        """The lines from number `skip` on. pandas is twice as fast on a file that it opens."""
        # pandas counts a blank line wrongly if it ends in a lone carriage return.
        whole_lines = all(line and not line.count('"') % 2 for line in self.head[:skip])
        if isinstance(self.source, Path) and self.encoding.startswith("utf-8") and whole_lines:
            with contextlib.suppress(UnicodeDecodeError):
                return pd.read_csv(self.source, skiprows=skip, compression=None, **options)
        with self.open(skip) as stream:
            return pd.read_csv(stream, **options)


def from_string(text: str) -> Text:
    text = _plain(text)
    head, tail = text[:HEAD_BYTES].split("\n"), text[-TAIL_BYTES:].split("\n")
    return Text(
        head[: -1 if len(text) > HEAD_BYTES else None], tail[len(text) > TAIL_BYTES :], text
    )


def from_file(path: Path, encoding: str | None) -> Text:
    size = path.stat().st_size
    check_size(size, MAX_BYTES)
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
        file.seek(max(size - TAIL_BYTES, 0))
        tail = file.read()
    is_guess, encoding = not encoding and head.isascii(), encoding or encoding_of(head)
    start = head.decode(encoding, "replace")
    if size <= HEAD_BYTES or b"\0" in head + tail or b"\r\r\n" in head or "\ufeff" in start:
        return from_string(path.read_bytes().decode(encoding, "replace"))
    lines = (_plain(part).split("\n") for part in (start, tail.decode(encoding, "replace")))
    return Text(next(lines)[:-1], next(lines)[1:], path, encoding, is_guess)


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(
            f"It holds over {limit / 2**30:g} GiB, the limit for a table, which is read whole. "
            "Split it into several files, or convert it to NetCDF or Zarr, which are read lazily."
        )


def _plain(text: str) -> str:
    """With one kind of line end, and without the marks that joined or unfinished files have."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").replace("\0", "").replace("\x1a", "")


def _later_encoding(path: Path) -> str:
    """That of the first lines beyond ASCII, wherever in the file they are."""
    with path.open("rb") as file:
        while block := file.read(HEAD_BYTES) + file.readline():
            if not block.isascii():
                return encoding_of(block.replace(b"\0", b"") + b"\n\n\n")
    return "utf-8"


def encoding_of(head: bytes) -> str:
    for mark, name in MARKS.items():
        if head.startswith(mark):
            return name
    for name, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if zeros.count(0) > 0.8 * len(zeros) > 0 and head.count(0) < 0.6 * len(head):
            return name
    if len(re.findall(CONTROLS, head.rstrip(b"\0")[:1024])) > STRAY_CONTROLS or head.startswith(
        b"%PDF"
    ):
        raise ValueError(
            "It is not a table, but a binary file of another kind. Export it as CSV from the "
            "program that made it."
        )
    beyond_ascii = re.findall(r"[^\0-\x7f]", head[:-3].decode("utf-8", "surrogateescape"))
    invalid = sum("\udc80" <= own <= "\udcff" for own in beyond_ascii)
    if 2 * invalid <= len(beyond_ascii):  # A stray byte is no other encoding.
        return "utf-8"
    foreign = b"\n".join(line for line in head.splitlines() if not line.isascii())
    if all(own.isascii() or own in WESTERN for own in foreign.decode("cp1252", "replace")):
        return "cp1252"
    # Other scripts have whole words beyond ASCII, and Latin ones single letters.
    pages = LATIN + OTHER_SCRIPTS * bool(
        re.search(rb"[\x80-\xff]([\x40-\x7e]?[\x80-\xff]){3}", foreign)
    )
    best = charset_normalizer.from_bytes(foreign, cp_isolation=pages).best()
    name = best.encoding if best else "latin-1"
    warnings.warn(
        f"It is read as {name}, which is a guess. If its names look wrong, give "
        f"{option('encoding')}.",
        stacklevel=5,
    )
    return name
