"""Importing what only an optional extra installs."""

import importlib
from types import ModuleType


def require(module: str, *, extra: str) -> ModuleType:
    """Import `module`, or raise an ImportError of one line that says how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        if (error.name or "").partition(".")[0] != package:
            raise  # the package is there but broken, and its own message says more than ours would
        # wpq is not on PyPI, where `pip install wpq[...]` would find nothing, or a stranger's package.
        advice = f'this needs {package}: run `pip install ".[{extra}]"` in the wpq source folder'
        raise ImportError(advice, name=package) from None
