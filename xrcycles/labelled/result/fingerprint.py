"""A short name for a model, by which a result says which one it was found with."""

import hashlib

import numpy as np
import xarray as xr

TELLING = ("period", "typical_length", "boundary_phase", "edge_offset", "middle")


def fingerprint(model: xr.Dataset) -> str | None:
    """Storing a model or dropping its padding keeps it. None if it is yet to be learned."""
    if model.period.chunks is not None and not model.period.encoding:
        return None
    digest = hashlib.sha256()
    for name in filter(model.__contains__, TELLING):
        values = model[name].values.astype("<f4")
        digest.update(np.sort(values[~np.isnan(values)]).tobytes())
    return digest.hexdigest()[:16]
