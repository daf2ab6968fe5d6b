"""How a message names an option: as Python spells it, or as a flag while the command runs."""

import contextlib
from collections.abc import Iterator

_UNSET = object()
# Not a context variable, as dask's threads must see it. A cluster's workers speak Python.
_in_command = False


@contextlib.contextmanager
def for_the_command() -> Iterator[None]:
    global _in_command
    before, _in_command = _in_command, True
    try:
        yield
    finally:
        _in_command = before


def either(python: str, command: str) -> str:
    """The advice that the reader can follow."""
    return command if _in_command else python


def option(name: str, value: object = _UNSET) -> str:
    """An option that has a flag of the same name, alone or with its value.

    >>> option("max_gap"), option("scale", "std")
    ('`max_gap=`', "scale='std'")
    >>> with for_the_command():
    ...     option("max_gap"), option("scale", "std")
    ('--max-gap', "--scale 'std'")
    """
    flag = "--" + name.replace("_", "-")
    if value is _UNSET:
        return either(f"`{name}=`", flag)
    shown = repr(str(value)) if isinstance(value, str) else str(value)
    return either(f"{name}={shown}", f"{flag} {shown}")


def call(name: str) -> str:
    """`detect` or `learn`."""
    return either(f"{name}()", f"'xrcycles {name}'")


def dask_setting(name: str) -> str:
    variable = "DASK_" + name.replace(".", "__").replace("-", "_").upper()
    return either(f"dask's `{name}`", variable)
