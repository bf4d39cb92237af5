"""Importing a package that only an optional extra installs."""

import importlib
from types import ModuleType

from voltrack.errors import VoltrackError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module. If it is missing, the error says which extra `purpose` needs."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError:
        raise VoltrackError(
            f"{purpose} needs the extra voltrack[{extra}], which is not installed: "
            f'run pip install ".[{extra}]" in voltrack\'s source folder'
        ) from None
