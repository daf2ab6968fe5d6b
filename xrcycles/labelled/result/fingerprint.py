"""A short name for a model, by which a result says which one it was found with."""

import hashlib

import numpy as np
import xarray as xr

TELLING = ("period", "typical_length", "boundary_phase", "edge_offset", "middle")
ANCESTORS = "updated_from"  # A model's attribute: the earlier ones whose results it continues.


def fingerprint(model: xr.Dataset) -> str | None:
    """Storing a model or dropping its padding keeps it. None if it is yet to be learned."""
    if model.period.chunks is not None and not model.period.encoding:
        return None
    digest = hashlib.sha256()
    for name in filter(model.__contains__, TELLING):
        values = model[name].values.astype("<f4")
        digest.update(np.sort(values[~np.isnan(values)]).tobytes())
    return digest.hexdigest()[:16]


def lineage(model: xr.Dataset) -> list[str]:
    """Its own fingerprint, and those that it had before it was taught more."""
    return [*str(model.attrs.get(ANCESTORS, "")).split(), *filter(None, [fingerprint(model)])]


def with_ancestor(model: xr.Dataset, earlier: xr.Dataset) -> xr.Dataset:
    others = [name for name in lineage(earlier) if name != fingerprint(model)]
    return model.assign_attrs({ANCESTORS: " ".join(others)} if others else {})
