"""Errors, warnings and notes: each on one line, once, and in terms of flags."""

import contextlib
import re
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from numba.core import event

from xrcycles.cli.arguments import OPTIONS, TABLE_OPTIONS

# Advice that is for Python, and what stands for it here.
ADVICE = {
    r"Convert text with \.astype\(float\), or name another `dim`": "Name another with --dim",
    r"Convert it with \.astype\(float\), or select numeric data": "Choose others with --var",
    r"Pass its abs\(\), or \.real and \.imag as two sensors": "Choose others with --var",
    r"[Cc]onvert (it|other text) with pandas\.to_datetime\(.*?\)": "name another with --time",
    r"Use \.drop_duplicates\(.*?\), or choose": "Choose",
    r"Read it with xrcycles\.open_table.*": "Pass it as a CSV or Parquet file, which is pivoted.",
    r"Select the variables that belong together": "Choose variables with --var",
    r"`?dayfirst=True`?": "--day-first",
    r"`?dayfirst=False`?": "--month-first",
    r"`?relative=False`?": "--absolute",
    r", or a DataArray of numbers over the series": "",
    r"Point at one with `like=`, or see why with detect\(\) and its plot": (
        "Point at one with --example, or see why with 'xrcycles detect --plot'"
    ),
    r"mark a run and pass `like=`": "mark a run and pass --marks",
    r"`stages=True` to detect\(\)": "--stages",
    r"pass the marks as `like=`": "pass the marks with --marks",
    r"pass `stage=` to from_state\(\)": "pass --stage with --state",
    r"; convert it with pandas\.to_datetime\(\) or \.dt\.tz_convert\(None\)": "",
    r"; use \.dt\.tz_localize\(\)": "",
    r"dask's `([\w.-]+)`": lambda found: (
        "DASK_" + re.sub(r"\W", "_", found[1].replace(".", "__")).upper()
    ),
    r"\b(learn|detect)\(\)": r"'xrcycles \1'",
}


def in_flags(message: str) -> str:
    for pattern, advice in ADVICE.items():
        message = re.sub(pattern, advice, message)  # type: ignore[call-overload]
    for name in (
        *OPTIONS,
        *TABLE_OPTIONS,
        "state_dim",
        "like",
        "stages",
        "false_alarms",
        "details",
    ):
        flag = "--" + name.replace("_", "-")
        message = re.sub(rf"`{name}=?`", flag, message)
        message = re.sub(
            rf"`?(?<![\w-]){name}=('[^']*'|[^\s`,]*[^\s`,.])`?", rf"{flag} \1", message
        )
        message = re.sub(rf"(?<![\w'-]){name}(?![\w'])", flag, message) if "_" in name else message
    return message


def one_line(text: str) -> str:
    """A user's names may hold line breaks, or codes that steer a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def printable(text: str) -> str:
    """With escapes for what the output's code page lacks, as under Windows' Task Scheduler."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(kind: str, message: object) -> None:
    print(f"xrcycles: {kind}: {in_flags(' '.join(str(message).split()))}", file=sys.stderr)


@contextlib.contextmanager
def one_line_warnings() -> Iterator[None]:
    said: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield


class _Compiling(event.Listener):
    said = False

    def on_start(self, started: event.Event) -> None:
        # The gufunc is no dispatcher of ours, and is built in each process within a moment.
        name = getattr(started.data["dispatcher"], "py_func", self.on_start).__module__
        if not self.said and name.startswith("xrcycles.") and "persistence" not in name:
            self.said = True
            say("note", "Compiling for this machine. That takes up to a minute, and is done once.")

    def on_end(self, ended: event.Event) -> None:
        pass


def compile_notice() -> contextlib.AbstractContextManager:
    return event.install_listener("numba:compile", _Compiling())
