"""Errors, warnings and notes: each on one line, and once."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from numba.core import event


def one_line(text: str) -> str:
    """A user's names may hold line breaks, or codes that steer a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def printable(text: str) -> str:
    """With escapes for what the output's code page lacks, as under Windows' Task Scheduler."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(kind: str, message: object) -> None:
    print(f"xrcycles: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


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
