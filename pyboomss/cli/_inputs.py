"""The files that a command names, as the table that it works on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pyboomss._checks import quoted
from pyboomss._loading import load
from pyboomss.auto._model import AutoSpikeSlabAR
from pyboomss.cli import _options as options
from pyboomss.cli._keywords import line_numbers, listed, model_keywords, named, units_of
from pyboomss.cli._options import Arguments
from pyboomss.cli._prices import Prices
from pyboomss.errors import InputError
from pyboomss.model import SpikeSlabAR
from pyboomss.reading import find_column, read_tables
from pyboomss.reading._options import KEY_MARK, matching
from pyboomss.series.frames._frames import describe

_ISO_TIME = re.compile(r"\d{4}(Q[1-4]|-\d\d(-\d\d([T ]\d\d(:\d\d){0,2})?)?)?")


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    target: str
    covariates: list[str]
    id: str | None
    as_read: pd.DataFrame
    notes: list[str]
    prices: Prices | None  # with --log-returns
    held_out: pd.DataFrame | None = None  # the rows of the target's values after --end

    def keywords(self, given: Arguments) -> dict[str, Any]:
        keywords = model_keywords(given, self.target, self.covariates)
        spent = self.prices.resampling if self.prices else {}
        units_of(given, self.target, self.covariates)  # so that a wrong name is an error now
        return {name: value for name, value in keywords.items() if name not in spent}

    def model(self, given: Arguments) -> SpikeSlabAR | AutoSpikeSlabAR:
        keywords = self.keywords(given)
        kind = AutoSpikeSlabAR if keywords.pop("auto", False) else SpikeSlabAR
        return kind(self.frame[self.target], self.frame[self.covariates], **keywords)

    def many_keywords(self, given: Arguments) -> dict[str, Any]:
        """The data and the model, for `backtest_many` and its kin."""
        # The times' own name could be missing, or be that of a column.
        time = "_" * max(map(len, self.frame.columns)) + "time"
        names = {"id": self.id, "time": time, "target": self.target}
        keywords = {"frame": self.frame.rename_axis(time), **names, **self.keywords(given)}
        if given.of(options.POOL):
            keywords["pool"] = load(given["pool_from"]) if "pool_from" in given else True
        if given.of(options.TOTALS):
            keywords["totals"] = _groups(given, self.frame, self.id) or True
        return keywords


def _groups(given: Arguments, frame: pd.DataFrame, id: str | None) -> list[str]:
    """The columns of --subtotals. Those that --id joins count each by itself."""
    columns = [*(id or "").split(KEY_MARK), *frame.columns.drop(id, errors="ignore")]
    return named(given.get("subtotals", ()), columns, "--subtotals")


def reader_keywords(given: Arguments) -> dict[str, Any]:
    keywords = given.of([*options.READING, options.ID])
    if "skip_lines" in given:
        keywords["skip_lines"] = line_numbers(given["skip_lines"])
    if keywords.pop("monthfirst", False):
        if "dayfirst" in given:
            raise InputError("Give --dayfirst or --monthfirst, not both.")
        keywords["dayfirst"] = False
    return keywords


def read_files(
    paths: Sequence[str], given: Arguments, keep: Sequence[str], **overrides: Any
) -> pd.DataFrame:
    asked = given.get("keep", ())
    keywords = reader_keywords(given)
    keywords["keep"] = [*keep, *asked, *listed(asked)]
    return read_tables(paths, **keywords | overrides)


def read_data(given: Arguments, *, keep_future: bool = False) -> Table:
    """`keep_future` ends only the target at --end, so that later covariates serve a forecast."""
    if "id" not in given and (unusable := given.flags([*options.POOL, *options.TOTALS])):
        raise InputError(f"{unusable[0]} needs many series. Name their column with --id.")
    chosen = [*given.get("columns", ()), *given.get("exclude", ()), *given.get("subtotals", ())]
    in_formula = re.findall(r"`([^`]+)`|([\w.]+)", given.get("formula", ""))
    sizes = [given[name] for name in ("trials", "exposure") if name in given]
    keep = [*chosen, *listed(chosen), *map("".join, in_formula), *sizes, given.get("target", "")]
    frame = read_files(given.get("files", ()), given, list(filter(None, keep)))
    notes = list(frame.attrs["notes"])
    frame.attrs = {}
    id = find_column(frame, given["id"], "--id") if "id" in given else None
    if id is not None and not has_times(frame):
        frame.index = frame.groupby(id, observed=True).cumcount().to_numpy()
    names = [name for name in frame.columns if name != id]

    if "formula" in given:
        target = ""
    elif "target" in given:
        (target,) = named([find_column(frame, given["target"], "--target")], names, "--target")
    else:
        raise InputError(f"Name the column to explain with --target: one of {quoted(names)}.")
    offered = named(given["columns"], names, "--columns") if "columns" in given else names
    excluded = named(given.get("exclude", ()), names, "--exclude")
    if target in excluded:
        raise InputError(f"--exclude names the target, {target!r}. Take it out of that list.")
    groups = [name for name in _groups(given, frame, id) if name in names]
    covariates = [name for name in offered if name not in (target, *excluded, *groups)]
    # A model takes its trials or exposure out of these again.
    covariates += [
        name
        for name in names
        if name not in (*covariates, target) and any(matching([name], size) for size in sizes)
    ]

    as_read = frame = frame[list(filter(None, [id, *groups, *covariates, target]))]
    prices = None
    if "log_returns" in given:
        prices = Prices.of(target, model_keywords(given, target, covariates))
        frame, notes = prices.returns(frame, id), notes + prices.notes()
    chosen_rows = between(frame, given, target if keep_future else None)
    later = held_out(frame, given, target)
    return Table(chosen_rows, target, covariates, id, as_read, notes, prices, later)


def held_out(frame: pd.DataFrame, given: Arguments, target: str) -> pd.DataFrame | None:
    """The rows after --end in which the target has a value, if there are any."""
    if "end" not in given or target not in frame:
        return None
    later = frame[frame.index > between(frame, given, None).index[-1]].dropna(subset=target)
    return later if len(later) else None


def between(frame: pd.DataFrame, given: Arguments, only_ending: str | None) -> pd.DataFrame:
    """The rows from --start to --end. If a column is named, the others go on after the end."""
    start, end = (_bound(frame, given.get(name), f"--{name}") for name in ("start", "end"))
    if start is None and end is None:
        return frame
    within = frame.loc[start:end]
    if len(within) == 0:
        raise InputError(
            "No rows lie between --start and --end: the data run from "
            f"{describe(frame.index.min())} to {describe(frame.index.max())}."
        )
    if only_ending is None or only_ending not in frame:
        return within
    onward = frame.loc[start:].copy()
    onward[only_ending] = onward[only_ending].where(onward.index <= within.index[-1])
    return onward


def in_spelling_of(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Those of `names` that `frame` has, in whatever case."""
    found = {
        find_column(frame, name, "Columns"): name for name in names if matching(frame.columns, name)
    }
    return frame[list(found)].rename(columns=found)


def has_times(frame: pd.DataFrame) -> bool:
    return isinstance(frame.index, pd.DatetimeIndex) or frame.index.name is not None


def _bound(frame: pd.DataFrame, text: str | None, flag: str) -> str | int | None:
    if text is None:
        return None
    if not has_times(frame):
        raise InputError(f"{flag} needs a column of times, and none was found. Name it in --time.")
    dated = isinstance(frame.index, pd.DatetimeIndex)
    try:
        if not dated:
            return int(text)
        if _ISO_TIME.fullmatch(text) and frame.index.slice_indexer(text, text):
            return text
    except (ValueError, TypeError, KeyError):
        pass
    forms = "a date such as 2007, 2007-03 or 2007-03-01" if dated else "the number of a step"
    raise InputError(f"{flag} takes {forms}; got {text!r}.")
