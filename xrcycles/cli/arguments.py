"""The flags of `xrcycles detect`."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from xrcycles._version import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xrcycles: error: {message}. See '{self.prog} --help'.\n")


def _number_or_text(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


# The options of detect() that are flags of the same name: their types and help.
OPTIONS: dict[str, tuple[Callable[[str], Any], str]] = {
    "method": (
        _number_or_text,
        "auto (the default), 1 or recurring, 2 or repetitive, 3 or periodic",
    ),
    "dim": (str, "the time dimension"),
    "time": (str, "the coordinate with the timestamps"),
    "epsilon": (float, "a recurrence is born below this share of the surrogate's range"),
    "delta": (float, "and persists for more than this share"),
    "scale": (lambda text: None if text.lower() == "none" else text, "range, std, robust or none"),
    "reference": (_number_or_text, "the time whose state or phase the boundaries take"),
    "delay": (_number_or_text, "method 2: a duration, such as 500ms or 0.5"),
    "embedding_dim": (int, "method 2: the number of delayed states"),
    "norm": (float, "methods 1 and 2: the p of the distance, from 1 to inf"),
    "average": (str, "method 3: rms, squared or mean"),
    "min_period": (_number_or_text, "the least cycle length"),
    "max_period": (_number_or_text, "the greatest cycle length"),
    "max_gap": (_number_or_text, "a longer step between samples is an outage"),
    "interpolation": (str, "linear, or previous for sensors that report on change"),
    "max_cycles": (int, "keep no more cycles than this of a series"),
    "max_pairs": (int, "keep no more points than this of a diagram"),
}


def parser() -> argparse.ArgumentParser:
    main = _Parser(
        prog="xrcycles", description="Cut sensor data into its cycles.", allow_abbrev=False
    )
    main.add_argument("--version", action="version", version=f"xrcycles {__version__}")
    summary = "Find the cycles in NetCDF files or Zarr stores."
    commands = main.add_subparsers(dest="command", required=True)
    detect = commands.add_parser("detect", help=summary, description=summary, allow_abbrev=False)
    add = detect.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="NetCDF files, globs or Zarr stores")
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        help="ends in .nc, .zarr, or .csv for a row per cycle",
    )
    add(
        "--var",
        action="append",
        metavar="NAME",
        help="a variable to use; repeat it for more (default: all numeric ones)",
    )
    add(
        "--concat-dim", metavar="DIM", help="join the inputs along this dimension, which may be new"
    )
    add(
        "--plot",
        type=Path,
        metavar="FILE",
        help="also draw the first series and the fleet, as .png, .svg or .pdf",
    )
    add(
        "--scheduler", metavar="ADDRESS", help="of a dask cluster (default: this machine's threads)"
    )
    add("--overwrite", action="store_true", help="replace the output and the plot if they exist")
    add("-q", "--quiet", action="store_true", help="show no progress and no summary")

    add = detect.add_argument_group(
        "detection", "Whatever is omitted comes from the data."
    ).add_argument
    add(
        "--state-dim",
        action="append",
        metavar="DIM",
        help="the sensors' dimension; repeat it for more",
    )
    add("--absolute", action="store_true", help="epsilon and delta are in the surrogate's units")
    for name, (kind, text) in OPTIONS.items():
        add(
            "--" + name.replace("_", "-"),
            type=kind,
            default=argparse.SUPPRESS,
            metavar="X",
            help=text,
        )
    return main


def detection_options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = {name: value for name, value in vars(arguments).items() if name in OPTIONS}
    return options | {"state_dim": arguments.state_dim, "relative": not arguments.absolute}
