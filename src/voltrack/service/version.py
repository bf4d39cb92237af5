"""The version of voltrack that is running."""

import functools
import importlib.metadata


@functools.cache
def this_release() -> str:
    try:
        return importlib.metadata.version("voltrack")
    except importlib.metadata.PackageNotFoundError:  # it runs from a folder of source files
        return "unknown"
