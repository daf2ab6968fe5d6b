"""What the CF conventions say of a Dataset: which variables are no sensors, and ragged arrays."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

NAMED = "named_as_sensor"  # In a variable's encoding: the user has asked for it.
POSITION = re.compile(r"(?i)lat|lon|long|latitude|longitude")
FLAG = re.compile(r"(?i)^qc_|_qc$|_flags?$|_quality_control$|^flag_")
COUNTER = re.compile(
    r"(?i)counter\W*(\[.*|\(.*)?$|number of (obs|samples|records|points)|^(row|record|index)$"
)
ABOUT_OTHERS = re.compile(r"status_flag|quality_flag|number_of_observations|standard_error")
LINKS = {"instance_dimension", "sample_dimension", "cf_role", "compress", "grid_mapping_name"}
MAX_PADDING, SMALL = 50, 10**7  # A ragged array may grow by this factor, or up to this size.


def is_auxiliary(data: xr.Dataset, name: Hashable) -> bool:
    """Whether a variable is a flag, count, position or index, or describes another."""
    variable, text = data.variables[name], str(name)
    attrs = {key: str(value) for key, value in variable.attrs.items()}
    if variable.encoding.get(NAMED):
        return False
    standard, stem = attrs.get("standard_name", ""), re.sub(r"_(count|n|nobs|num)$", "", text)
    return bool(
        {"flag_values", "flag_masks", *LINKS} & set(attrs)
        or any(
            text in str(own.attrs.get("ancillary_variables", "")).split()
            for own in data.variables.values()
        )
        or ABOUT_OTHERS.search(standard)
        or FLAG.search(text)
        or (stem != text and stem in data.variables)
        or COUNTER.search(text)
        or COUNTER.search(attrs.get("long_name", ""))
        or POSITION.fullmatch(text)
        or POSITION.fullmatch(standard)
        or re.fullmatch(r"degrees?_?(north|east|N|E)", attrs.get("units", ""))
    )


def with_instances(data: xr.Dataset) -> xr.Dataset:
    """Ragged arrays as one padded series for each instance, and identifiers as coordinates."""
    identifiers = [name for name in data.data_vars if "cf_role" in data[name].attrs]
    data = data.set_coords(identifiers) if identifiers else data
    links = [
        name
        for name, own in data.variables.items()
        if {"instance_dimension", "sample_dimension"} & set(own.attrs)
    ]
    if len(links) != 1:
        return data
    link = data.variables[links[0]]
    numbers = np.nan_to_num(link.values, nan=-1).astype(np.int64)
    if "sample_dimension" in link.attrs:
        (instances,), samples = link.dims, link.attrs["sample_dimension"]
        owner = np.repeat(np.arange(len(numbers)), numbers.clip(0))
    else:
        (samples,), instances, owner = link.dims, link.attrs["instance_dimension"], numbers
    if samples not in data.dims:
        return data
    rows = _rows_of_each(owner[: data.sizes[samples]], data.sizes.get(instances, owner.max() + 1))
    data = data.drop_vars(links)
    along = {name: own for name, own in data.variables.items() if samples in own.dims}
    padded = {name: _gathered(own, rows, instances, samples) for name, own in along.items()}
    # The samples' dimension can no longer have an index, so it gets a name of its own.
    coords = [name for name in along if name in data.coords]
    data = data.drop_vars(along).assign(padded).set_coords(coords)
    named = [
        name
        for name in data.coords
        if "cf_role" in data[name].attrs and data[name].dims == (instances,)
    ]
    if named and instances not in data.coords:
        data = data.assign_coords({instances: data[named[0]].values})
    return data


def _rows_of_each(owner: np.ndarray, count: int) -> np.ndarray:
    """Over (instance, sample): the row of each, or -1."""
    order = np.argsort(owner, kind="stable")[np.count_nonzero(owner < 0) :]
    sizes = np.bincount(owner[order], minlength=count)
    if count * sizes.max(initial=0) > max(MAX_PADDING * len(owner), SMALL):
        raise ValueError(
            f"The {count:,} series of this ragged array differ too much in length to be padded; "
            f"the longest has {sizes.max():,} samples. Select series of like length."
        )
    rows = np.full((count, sizes.max(initial=0)), -1)
    rows[np.arange(rows.shape[1]) < sizes[:, None]] = order
    return rows


def _gathered(
    variable: xr.Variable, rows: np.ndarray, instances: Hashable, samples: Hashable
) -> xr.Variable:
    variable = variable.to_base_variable().transpose(samples, ...)
    values = variable[rows.ravel().clip(0)].data.reshape(rows.shape + variable.shape[1:])
    dims = (instances, f"{samples}_number", *variable.dims[1:])
    gathered = xr.Variable(dims, values).where(xr.Variable(dims[:2], rows >= 0))
    return xr.Variable(dims, gathered.data, variable.attrs, variable.encoding)
