"""`.cycles` on DataArray and Dataset: each method is the function of the same name."""

from typing import Any

import xarray as xr

from xrcycles import api


@xr.register_dataarray_accessor("cycles")
@xr.register_dataset_accessor("cycles")
class CyclesAccessor:
    def __init__(self, data: Any) -> None:
        self._data = data

    def detect(self, *a: Any, **k: Any) -> Any:
        return api.detect(self._data, *a, **k)

    def surrogate(self, *a: Any, **k: Any) -> Any:
        return api.surrogate(self._data, *a, **k)

    def trim(self) -> Any:
        return api.trim(self._data)
