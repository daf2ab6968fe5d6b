"""The flags of `xrcycles detect`, `review` and `learn`."""

import argparse
import os
import re
import shlex
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from xrcycles._version import __version__
from xrcycles.files.places import DOWNLOADED_MARKS, Place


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


def _none_as(value: Any) -> Callable[[str], Any]:
    return lambda text: value if text.lower() == "none" else text


def _marks_place(text: str) -> Place:
    """A page cannot know where a browser has put its download, but no other file has that name."""
    place = Place.of(text)
    if re.match(DOWNLOADED_MARKS, text) and not place.exists():
        return Place.of(Path.home() / "Downloads" / text)
    return place


# The options of detect() that are flags of the same name: their types and help.
OPTIONS: dict[str, tuple[Callable[[str], Any], str]] = {
    "method": (
        _number_or_text,
        "auto (the default), 1 or recurring, 2 or repetitive, 3 or periodic",
    ),
    "dim": (str, "the time dimension"),
    "time": (str, "the coordinate or column with the timestamps"),
    "epsilon": (float, "a recurrence is born below this share of the surrogate's range"),
    "delta": (float, "and persists for more than this share"),
    "scale": (_none_as(None), "range, std, robust or none"),
    "reference": (_number_or_text, "the time whose state or phase the boundaries take"),
    "delay": (_number_or_text, "method 2: a duration, such as 500ms or 0.5"),
    "embedding_dim": (int, "method 2: the number of delayed states"),
    "norm": (float, "methods 1 and 2: the p of the distance, from 1 to inf"),
    "average": (str, "method 3: rms, squared or mean"),
    "min_period": (_number_or_text, "the least cycle length"),
    "max_period": (_number_or_text, "the greatest cycle length"),
    "max_gap": (_number_or_text, "a longer step between samples is an outage"),
    "min_wait": (_number_or_text, "shorter pauses are part of the run"),
    "interpolation": (str, "linear, or previous for sensors that report on change"),
    "max_cycles": (int, "keep no more cycles than this of a series"),
    "max_pairs": (int, "keep no more points than this of a diagram"),
}
LEARNING = (
    "dim",
    "time",
    "reference",
    "min_period",
    "max_period",
    "max_gap",
    "min_wait",
    "interpolation",
)
KEPT_WITH_MARKS = (
    "var",
    "group",
    "concat_dim",
    "state_dim",
    "dim",
    "time",
    "max_gap",
    "min_wait",
    "interpolation",
)
OF_THE_SERVER = ("save_marks", "save_model", "save_table", "port", "no_browser")
# Those of open_table().
TABLE_OPTIONS: dict[str, tuple[Callable[[str], Any], str]] = {
    "time_unit": (str, "of times that are numbers, such as ms; or of a row, such as 20ms"),
    "time_format": (str, "of the --time column, such as '%%d.%%m.%%Y %%H:%%M'"),
    "by": (_none_as(False), "the machines' column, or none"),
    "tag": (_none_as(False), "a long table's, or none"),
    "delimiter": (str, "what parts the cells; tab, or ' ' for any run of spaces"),
    "decimal": (str, ". or ,"),
    "header": (int, "the line with the names, from 1; or 0 for none"),
    "encoding": (str, "such as cp1250"),
    "sheet": (str, "of a workbook"),
    "na_values": (lambda text: text.split(","), "codes for a missing value, with commas between"),
}


def parsed(words: Sequence[str] | None) -> argparse.Namespace:
    arguments = (main := parser()).parse_args(words)
    if arguments.command == "review" and not arguments.serve:
        if not arguments.output:
            main.error("review needs --serve, or -o FILE for the page")
        if given := list(filter(vars(arguments).get, OF_THE_SERVER)):
            main.error(f"--{given[0].replace('_', '-')} needs --serve")
    return arguments


def parser() -> argparse.ArgumentParser:
    main = _Parser(
        prog="xrcycles", description="Cut sensor data into its cycles.", allow_abbrev=False
    )
    main.add_argument("--version", action="version", version=f"xrcycles {__version__}")
    commands = main.add_subparsers(dest="command", required=True)

    detect = _command(
        commands, "detect", "Find the cycles in NetCDF, Zarr or tables.", tuple(OPTIONS)
    )
    add = detect.add_argument
    add(
        "-o",
        "--output",
        type=Place.of,
        required=True,
        help="ends in .nc or .zarr; or in .csv, .xlsx or .parquet for a row per cycle",
    )
    add(
        "--plot",
        type=Place.of,
        metavar="FILE",
        help="also draw one series and the fleet, as .png, .svg or .pdf",
    )
    add("--summary", action="store_true", help="add each sensor's figures to a table")
    add("--per", choices=("cycle", "stage"), default="cycle", help="what a row of a table is")
    add("--append", action="store_true", help="with --like: add new cycles to the output")
    add(
        "--events",
        type=Place.of,
        metavar="FILE",
        help="keep a table of events, and print each as it begins and ends, in place of the alarms",
    )
    add(
        "--compare",
        type=_number_or_text,
        metavar="BY",
        help="print what differs most between machines, days or the like: a dimension, or 1D",
    )
    _add_finding(detect)

    review = _command(
        commands, "review", "Look at the cycles on a page, and mark some.", tuple(OPTIONS)
    )
    review.set_defaults(append=False, events=None)
    add = review.add_argument
    add("-o", "--output", type=Place.of, help="ends in .html; needed unless --serve is given")
    add(
        "--details",
        type=int,
        default=argparse.SUPPRESS,
        metavar="N",
        help="draw the N series that most need a look (5)",
    )
    add("--series", action="append", metavar="LABEL", help="draw this series; repeat it for more")
    add(
        "--stretch",
        nargs=2,
        type=_number_or_text,
        metavar=("START", "END"),
        help="draw and sum up only this, at full detail",
    )
    add = review.add_argument_group(
        "the workbench", "By default its files are named after the input, in the current folder."
    ).add_argument
    add(
        "--serve",
        action="store_true",
        help="open the page from a local server, which applies marks at once",
    )
    add(
        "--save-marks",
        type=Place.of,
        metavar="FILE",
        help="ends in .csv (default: that of --marks)",
    )
    add("--save-model", type=Place.of, metavar="FILE", help="ends in .nc or .zarr")
    add("--save-table", type=Place.of, metavar="FILE", help="ends in .csv, .xlsx or .parquet")
    add("--port", type=int, metavar="N", help="on 127.0.0.1 (default: any that is free)")
    add("--no-browser", action="store_true", help="only print the link")
    _add_finding(review)

    learn = _command(commands, "learn", "Learn the cycle once, for 'detect --like'.", LEARNING)
    learn.add_argument("-o", "--output", type=Place.of, required=True, help="ends in .nc or .zarr")
    learn.add_argument(
        "--update",
        type=Place.of,
        metavar="MODEL",
        help="add this data to a model as good; with --marks, only those runs",
    )
    return main


def _add_finding(detect: argparse.ArgumentParser) -> None:
    """The flags of the commands that find cycles."""
    add = detect.add_argument
    add(
        "--like", type=Place.of, metavar="MODEL", help="find the cycle that 'xrcycles learn' stored"
    )
    add("--absolute", action="store_true", help="epsilon and delta are in the surrogate's units")
    add = detect.add_argument_group(
        "alarms", "Compare each run with the good ones: the model's, or else most of the input's."
    ).add_argument
    add("--check", action="store_true", help="add scores and alarms to the output, and print those")
    add("--false-alarms", type=float, metavar="SHARE", help="of the good runs (default: 0.01)")
    add(
        "--fail-on-alarm",
        action="store_true",
        help="exit with status 3 if there is a new alarm or event",
    )
    add = detect.add_argument_group("a controller's state", "Take the runs from it.").add_argument
    add("--state", metavar="VAR=VALUE", help="a run is under way while the variable has this value")
    add("--kind", metavar="VAR", help="the variable that names each run's kind")
    add("--stage", metavar="VAR", help="the variable that names the stages")
    add("--cycle", metavar="VAR", help="a counter at whose changes a new run begins")


def _command(
    commands: Any, name: str, summary: str, options: tuple[str, ...]
) -> argparse.ArgumentParser:
    command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    add = command.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="files, globs, folders, Zarr stores or URLs")
    add("--var", action="append", metavar="NAME", help="a variable to use; repeat it for more")
    add("--group", help="of a NetCDF file or Zarr store (default: those with data)")
    add(
        "--concat-dim", metavar="DIM", help="join the inputs along this dimension, which may be new"
    )
    add(
        "--scheduler", metavar="ADDRESS", help="of a dask cluster (default: this machine's threads)"
    )
    add("--overwrite", action="store_true", help="replace what is written, if it exists")
    add("-q", "--quiet", action="store_true", help="show no progress and no summary")
    add("--traceback", action="store_true", help="show where an error arose, for a bug report")

    group = command.add_argument_group("detection", "Whatever is omitted comes from the data.")
    group.add_argument(
        "--state-dim",
        action="append",
        metavar="DIM",
        help="the sensors' dimension; repeat it for more",
    )
    group.add_argument(
        "--example",
        nargs=2,
        type=_number_or_text,
        metavar=("START", "END"),
        help="the times of one cycle of the kind that you mean",
    )
    group.add_argument(
        "--marks",
        type=_marks_place,
        metavar="FILE",
        help="a table of a few runs: start, end, and optionally kind, stage, cycle and is_run",
    )
    group.add_argument(
        "--stages",
        nargs="?",
        const=True,
        type=int,
        default=argparse.SUPPRESS,
        metavar="N",
        help="find the stages of each run: as many as there are, or this many",
    )
    _add_options(group, {name: OPTIONS[name] for name in options})

    group = command.add_argument_group("tables", "Whatever is omitted is told from the file.")
    _add_options(group, TABLE_OPTIONS)
    order = group.add_mutually_exclusive_group().add_argument
    order("--day-first", dest="dayfirst", action="store_const", const=True, help="31/12/2024")
    order("--month-first", dest="dayfirst", action="store_const", const=False, help="12/31/2024")
    return command


def _add_options(group: Any, options: dict[str, tuple[Callable[[str], Any], str]]) -> None:
    for name, (kind, text) in options.items():
        flag = "--" + name.replace("_", "-")
        group.add_argument(flag, type=kind, default=argparse.SUPPRESS, metavar="X", help=text)


def detection_options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = {
        name: value for name, value in vars(arguments).items() if name in (*OPTIONS, "stages")
    }
    relative = {"relative": not arguments.absolute} if arguments.command != "learn" else {}
    return options | {"state_dim": arguments.state_dim} | relative


def table_options(arguments: argparse.Namespace) -> dict[str, Any]:
    wanted = (*TABLE_OPTIONS, "time", "dayfirst")
    return {name: value for name, value in vars(arguments).items() if name in wanted}


def command_line(arguments: argparse.Namespace, command: str, **flags: Any) -> str:
    """A command that reads the same inputs in the same way, and has these further flags."""
    words = ["xrcycles", command, *arguments.inputs]
    given = {name: vars(arguments).get(name) for name in (*TABLE_OPTIONS, *KEPT_WITH_MARKS)}
    given["na_values"] = given["na_values"] and ",".join(given["na_values"])
    given |= {name: "none" for name in ("by", "tag") if given[name] is False}
    given |= {"day_first": arguments.dayfirst is True, "month_first": arguments.dayfirst is False}
    for name, value in (given | flags).items():
        words += _flag("--" + name.replace("_", "-"), value)
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _flag(flag: str, value: Any) -> list[str]:
    """A list repeats the flag, and a tuple follows it."""
    if isinstance(value, list):
        return [word for each in value for word in _flag(flag, each)]
    if isinstance(value, tuple):
        return [flag, *map(str, value)]
    if value is None or isinstance(value, bool):
        return [flag] if value else []
    return [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]
