"""Importing optional packages with a message that says how to get them."""

import importlib
from types import ModuleType

from tmsrt._common.errors import InputError


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module} ({error}); "
            f'install it from the tmsrt folder with: pip install ".[{extra}]"'
        ) from error
