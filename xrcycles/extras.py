"""Optional dependencies."""

import importlib
from typing import Any


def require(module: str, extra: str, remark: str = "") -> Any:
    """Import a module, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        needs = f"This needs {module.partition('.')[0]}. Install xrcycles with the extra [{extra}]."
        raise ImportError(f"{needs} {remark}".rstrip()) from error
