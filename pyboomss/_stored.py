"""What a saved file may hold, and what every result can do.

A stored name, and the names and meanings of its class's fields, are part of the file format. A
new field needs a default; any other change needs a new format version and a migration.
"""

import os
import platform
from collections.abc import Callable
from functools import cache
from importlib import metadata
from typing import Any, TypeVar

from pyboomss._summary import Summary
from pyboomss._version import __version__
from pyboomss.storage import write_archive

T = TypeVar("T", bound=type)
FilePath = str | os.PathLike[str]

CLASSES: dict[str, type] = {}


def stored(name: str) -> Callable[[T], T]:
    def register(kind: T) -> T:
        CLASSES[name] = kind
        return kind

    return register


@cache
def python_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "pandas")}
    return {"pyboomss": __version__, "Python": platform.python_version(), **libraries}


class Result:
    """Base of the results: they print as their summary, and can be saved."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def save(self, path: FilePath) -> None:
        """Write this result to one file, which `pb.load` opens. It includes the data."""
        content: dict[str, Any] = {"result": self}
        write_archive(path, "result", content, classes=CLASSES)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
