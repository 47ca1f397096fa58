"""What a saved file may hold, and what every result can do.

A stored name, and the names and meanings of its class's fields, are part of the file format. A
new field needs a default; any other change needs a new format version and a migration.
"""

import os
import platform
from collections.abc import Callable, Sequence
from functools import cache
from importlib import metadata
from typing import Any, TypeVar

import pandas as pd

from pyboomss._summary import Summary
from pyboomss._version import __version__
from pyboomss.errors import InputError
from pyboomss.report._sections import Section, forecast_section
from pyboomss.storage import atomic_write, write_archive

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
    """Base of the results: they print as their summary, and can be saved and reported."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def save(self, path: FilePath) -> None:
        """Write this result to one file, which `pb.load` opens. It includes the data."""
        content: dict[str, Any] = {"result": self}
        write_archive(path, "result", content, classes=CLASSES)

    def to_html(
        self,
        path: FilePath | None = None,
        *,
        also: "Result | Sequence[Result]" = (),
        forecast: pd.DataFrame | None = None,
        command: str | None = None,
        notes: Sequence[str] = (),
    ) -> str:
        """A report as one self-contained page, which is also written to `path` if one is given.

        also: further results for the same page, such as this fit's backtest.
        forecast: what `forecast` returned, on the original scale.
        command: the command or code that repeats the work.
        notes: sentences to show beside the results' own notes.
        """
        from pyboomss.report._page import render

        results = [self, *(also if isinstance(also, list | tuple) else [also])]
        for result in results:
            if not isinstance(result, Result):
                raise InputError(
                    f"also takes results, such as a backtest; got a {type(result).__name__}."
                )
        sections = [result._section() for result in results]
        if forecast is not None:
            sections.append(forecast_section(forecast, sections))
        page = render(sections, command, [notes] if isinstance(notes, str) else notes)
        if path is not None:
            with atomic_write(path) as file:
                file.write(page.encode("utf-8", errors="backslashreplace"))
        return page

    def _section(self) -> Section:
        """This result's part of a report."""
        seed = {"seed": self.seed} if hasattr(self, "seed") else {}
        versions = getattr(self, "versions", python_versions())
        return Section(self.summary(), settings=seed, versions=versions)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
