"""How `detect` and `review` find the cycles that their flags ask for."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr

from xrcycles import api
from xrcycles.analysis.alarms import FALSE_ALARMS
from xrcycles.cli import teaching
from xrcycles.core.diagram.selection import Status
from xrcycles.files import outputs
from xrcycles.files.places import Place
from xrcycles.labelled.marks.states import from_state
from xrcycles.labelled.reading.layout import sensor_names
from xrcycles.labelled.result.results import TRUNCATED

ALARM = 3  # The exit status with --fail-on-alarm.


def stored_model(place: Place | None) -> xr.Dataset | None:
    return outputs.load(place) if place else None


def files_given(arguments: argparse.Namespace) -> list[Place]:
    """The model and the marks, which are read beside the inputs."""
    return list(filter(None, [vars(arguments).get("like"), arguments.marks]))


def finder(
    data: xr.Dataset, options: dict[str, Any], arguments: argparse.Namespace
) -> Callable[..., xr.Dataset]:
    if arguments.state:
        given = teaching.state_arguments(data, options, arguments)
        reading = {name: own for name, own in options.items() if name == "interpolation"}
        return lambda **room: from_state(**given | room).assign_attrs(reading)
    return partial(api.detect, data, **options)


def checks(arguments: argparse.Namespace) -> bool:
    is_asked = arguments.check or arguments.fail_on_alarm or bool(arguments.events)
    return is_asked or arguments.false_alarms is not None


def sensors_of(data: xr.Dataset, arguments: argparse.Namespace) -> xr.Dataset:
    """What gives the runs is no sensor of them."""
    given = teaching.state_names(arguments)
    return data.drop_vars(given) if set(sensor_names(data)) - set(given) else data


def all_cycles(find: Callable[..., xr.Dataset], limited: bool) -> xr.Dataset:
    """If the default room of a lazy result is too small, once more with enough."""
    if limited:
        return api.trim(find())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{TRUNCATED}")
        result = api.trim(find())
    if not (result.status == Status.truncated).any():
        return result
    return api.trim(find(max_cycles=int(result.n_recurrences.max())))


def false_alarms(arguments: argparse.Namespace) -> float:
    return FALSE_ALARMS if arguments.false_alarms is None else arguments.false_alarms
