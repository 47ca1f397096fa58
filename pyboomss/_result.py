"""What every result can do."""

import platform
from collections.abc import Sequence
from functools import cache
from importlib import metadata
from typing import Any

import pandas as pd

from pyboomss._types import FilePath
from pyboomss._version import __version__
from pyboomss.display._sections import Section, Units, Wording, forecast_section
from pyboomss.display._summary import Summary, check_table
from pyboomss.errors import InputError
from pyboomss.storage._archive import write_archive
from pyboomss.storage._files import atomic_write
from pyboomss.storage._replacing import refuse_to_replace


@cache
def python_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "pandas")}
    return {"pyboomss": __version__, "Python": platform.python_version(), **libraries}


class Result:
    """Base of the results: they print as their summary, and can be saved and reported."""

    def summary(self) -> Summary:
        """The main findings and the checks.

        Returns
        -------
        str
            Text, which a notebook shows as tables.
        """
        return self._summarize()

    def _summarize(self) -> Summary:
        raise NotImplementedError

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write this result to one file, which `pb.load` opens. It includes the data.

        Parameters
        ----------
        path : path
            The file, which is replaced only once the new one is whole.
        overwrite : bool
            Whether it may replace a file that is not a saved result.
        """
        refuse_to_replace(path, "saved result", overwrite)
        write_archive(path, "result", {"result": self})

    def to_html(
        self,
        path: FilePath | None = None,
        *,
        also: "Result | Sequence[Result]" = (),
        forecast: pd.DataFrame | None = None,
        command: str | None = None,
        notes: Sequence[str] = (),
        title: str | None = None,
        units: Units = None,
        overwrite: bool = False,
    ) -> str:
        """A report as one self-contained page.

        Parameters
        ----------
        path : path, optional
            Where to write it.
        also : result or list of results
            More for the same page, such as this fit's backtest.
        forecast : DataFrame, optional
            What `forecast` returned, on the original scale.
        command : str, optional
            The command or code that repeats the work.
        notes : list of str
            Sentences to show beside the results' own notes.
        title : str, optional
            The page's heading.
        units : str or dict, optional
            The target's, such as "m"; or by column, as in {"head": "m", "rain": "mm/d"}.
        overwrite : bool
            Whether it may replace a file that is not a report.

        Returns
        -------
        str
            The page.
        """
        wording = Wording(command, notes, title, units)
        return write_report([self._section()], path, also, forecast, wording, overwrite)

    def _section(self) -> Section:
        """This result's part of a report."""
        seed = {"seed": self.seed} if hasattr(self, "seed") else {}
        versions = getattr(self, "versions", python_versions())
        return Section(self.summary(), settings=seed, versions=versions)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def write_report(
    sections: list[Section],
    path: FilePath | None,
    also: Result | Sequence[Result],
    forecast: pd.DataFrame | None,
    wording: Wording,
    overwrite: bool,
) -> str:
    """`to_html`, from a result's own `sections`."""
    from pyboomss.display._page import render

    for result in also if isinstance(also, list | tuple) else [also]:
        if not isinstance(result, Result):
            raise InputError(
                f"also takes results, such as a backtest; got a {type(result).__name__}."
            )
        sections.append(result._section())
    if forecast is not None:
        sections.append(forecast_section(forecast, sections))
    page = render(sections, wording)
    if path is not None:
        refuse_to_replace(path, "report", overwrite)
        with atomic_write(path) as file:
            file.write(page.encode("utf-8", errors="backslashreplace"))
    return page


class SampledResult(Result):
    """Base of the results that come from a sampler. Each has `_settings` and `_checks()`."""

    _versions: dict[str, str]
    _settings: Any
    _checks: Any

    @property
    def seed(self) -> int:
        """The seed that repeats this result."""
        return self._settings.seed

    @property
    def versions(self) -> dict[str, str]:
        """The software that made it."""
        return dict(self._versions)

    @property
    def checks(self) -> pd.DataFrame:
        """By check: whether it passed (NA if it is untested), and the detail with any cure."""
        return check_table(self._checks())
