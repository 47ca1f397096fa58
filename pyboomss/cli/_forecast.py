"""What forecast, simulate and smooth do: from data files, or from a saved fit."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pyboomss._checks import quoted, warn
from pyboomss._loading import load
from pyboomss._types import Exog
from pyboomss.cli import _options as options
from pyboomss.cli._commands import fit_forecaster
from pyboomss.cli._inputs import (
    between,
    has_times,
    held_out,
    in_spelling_of,
    read_data,
    read_files,
    reader_keywords,
)
from pyboomss.cli._keywords import baselines_of, fit_keywords, forecast_keywords, listed, named
from pyboomss.cli._options import Arguments
from pyboomss.cli._outputs import check_outputs, deliver, in_flags, is_archive
from pyboomss.cli._prices import Prices
from pyboomss.cli._program import tell
from pyboomss.display._summary import Summary
from pyboomss.errors import InputError
from pyboomss.many._calls import forecast_many, simulate_many
from pyboomss.reading._keys import named as columns_named
from pyboomss.reading._options import Options, matching
from pyboomss.reading._table import open_table
from pyboomss.results._forecasts import Forecast
from pyboomss.results._held_out import accuracy, after, with_readings
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.series.frames._frames import Columns, describe
from pyboomss.series.step._inputs import comparable
from pyboomss.terms._clock import SEASON, STEP, TREND

_OF_THE_CLOCK = (SEASON, STEP, TREND)
_SETTLED_BY_THE_FIT = [
    *(option for option in options.COLUMNS if option.name != "target"),
    options.ID,
    *options.POOL,
    *options.TOTALS,
    *options.MODEL,
    *options.SIZES,
    *options.SELECTION,
    *options.SAMPLING,
]


def run_forecast(given: Arguments) -> None:
    _run(given, _finish)


def run_simulate(given: Arguments) -> None:
    _run(given, _finish_simulation)


def run_smooth(given: Arguments) -> None:
    _run(given, _finish_smooth)


def _run(given: Arguments, finish: Callable[..., None]) -> None:
    check_outputs(given)
    files = given.get("files", ())
    saved = [*filter(is_archive, files), *filter(None, [given.get("model")])]
    if len(saved) > 1:
        raise InputError(f"There are {len(saved)} saved fits, {quoted(saved)}. Give one.")
    if saved:
        _from_saved(given, saved[0], [path for path in files if path not in saved], finish)
        return
    table = read_data(given, keep_future=True)
    keywords = forecast_keywords(given, table.covariates)
    exog = _read_exog(given, table.covariates, table.prices, table.as_read, table.id)
    if table.id is None:
        baselines_of(
            given, [*table.covariates, *_OF_THE_CLOCK]
        )  # an error must not wait for the fit
        if finish is _finish_simulation:
            fit = fit_forecaster(given, table, {"goal": "simulate"})
        elif finish is _finish_smooth or "past_years" in given:
            # These have every covariate at every step, with no later rows.
            fit = fit_forecaster(given, table, {"known": "all"} | keywords)
        else:
            fit = fit_forecaster(given, table, keywords, exog)
        finish(given, fit, keywords, exog, table.notes, _readings(table.held_out, table.target))
        return
    unusable = given.flags([*options.DECISION, options.EFFECT])
    if unusable or isinstance(exog, dict):
        what = ", ".join(unusable) or "An ensemble"
        raise InputError(f"{what} needs one series. Leave out --id, and give that series alone.")
    keywords |= table.many_keywords(given) | fit_keywords(given)
    exog = None if exog is None else exog.rename_axis(keywords["time"])
    if finish is _finish_simulation:
        later = None if table.held_out is None else table.held_out.rename_axis(keywords["time"])
        simulated = simulate_many(**keywords, exog=exog, observed=later)
        deliver(given, simulated, simulated.simulations, table.notes)
        return
    many = forecast_many(**keywords, exog=exog)
    deliver(given, many, many.forecasts, table.notes)


def _readings(rows: pd.DataFrame | None, target: str) -> pd.Series | None:
    return None if rows is None else rows[target]


def _from_saved(
    given: Arguments, path: str, files: Sequence[str], finish: Callable[..., None]
) -> None:
    fit = load(path)
    if not isinstance(fit, SpikeSlabARResults):
        raise InputError(
            f"{path} holds a {type(fit).__name__}, which cannot forecast. Save a fit of one "
            "series with 'pyboomss fit ... --save FILE'."
        )
    covariates, target = fit._columns, fit.target
    unusable = given.flags(_SETTLED_BY_THE_FIT)
    if not matching([target], given.get("target", target)):
        unusable.insert(0, "--target")
    if unusable:
        raise InputError(
            f"The saved fit of {target!r} has settled {', '.join(unusable)}. Leave that out, or "
            "fit again from the data files."
        )
    if not files and ("start" in given or "end" in given):
        raise InputError("--start and --end choose rows of data files, and none was given.")

    prices, notes, as_read, later, unseen = None, [], pd.DataFrame(), None, None
    if "log_returns" in fit.attrs or "log_returns" in given:
        prices = Prices(target, fit.attrs.get("resampling", {}))
    if files:
        newer = read_files(files, given, [*covariates, target])
        notes, as_read = newer.attrs["notes"], _own_columns(newer, [*covariates, target], files)
        newer = prices.returns(as_read) if prices else as_read
        unseen = _readings(held_out(newer, given, target), target)
        fit, later = _updated(fit, between(newer, given, target), target)
    notes = notes + prices.notes() if prices else notes
    exog = _read_exog(given, covariates, prices, as_read, None)
    keywords = forecast_keywords(given, covariates)
    finish(given, fit, keywords, later if exog is None else exog, notes, unseen)


def _updated(
    fit: SpikeSlabARResults, rows: pd.DataFrame, target: str
) -> tuple[SpikeSlabARResults, pd.DataFrame | None]:
    """The fit with the target's newer or corrected values; or, without any, the covariates'."""
    X = rows.drop(columns=target, errors="ignore")
    X = X if X.shape[1] else None
    if target not in rows:
        return fit, X
    last = fit.observed.index[-1]
    has_values = rows[target].notna().any()
    if has_values:
        fit = fit.append(rows[target], X)
    if fit.observed.index[-1] == last:
        warn(f"The files have no value of {target!r} after {describe(last)}, where the fit ends.")
    else:
        tell(f"Took in {target!r} up to {describe(fit.observed.index[-1])}, without refitting.")
    return fit, None if has_values else X


def _own_columns(frame: pd.DataFrame, names: Sequence[str], files: Sequence[str]) -> pd.DataFrame:
    found = in_spelling_of(frame, names)
    if names and found.shape[1] == 0:
        raise InputError(
            f"{', '.join(files)}: the columns are {quoted(frame.columns)}, but the model uses "
            f"{quoted(names)}. Rename them to match."
        )
    return found


def _read_exog(
    given: Arguments,
    covariates: list[str],
    prices: Prices | None,
    past: pd.DataFrame,
    id: str | None,
) -> pd.DataFrame | dict[str, pd.DataFrame] | None:
    """Several files are an ensemble, whose labels say nothing of the user's folders."""
    paths = list(dict.fromkeys(given.get("exog", ())))
    names = [Path(path).name for path in paths]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, start=1)]
    tables = {
        name: _read_one_exog(given, path, covariates, prices, past, id)
        for name, path in zip(names, paths, strict=True)
    }
    return tables if len(tables) > 1 else next(iter(tables.values()), None)


def _read_one_exog(
    given: Arguments,
    file: str,
    covariates: list[str],
    prices: Prices | None,
    past: pd.DataFrame,
    id: str | None,
) -> pd.DataFrame:
    """A file of `prices` gets its first return from the `past` ones."""
    # The file need not name its times as the data do, and may be shared by all series.
    path, reading = [file], Options(**reader_keywords(given))
    header = open_table(path[0], reading)[0].columns
    time, id = (name if columns_named(header, name) else None for name in (given.get("time"), id))
    frame = read_files(path, given, covariates, time=time, id=id)
    exog = _own_columns(frame, covariates, path)
    if prices is None and exog.shape[1] < len(covariates):
        # These may be the missing ones under other names, which a simulation must not pass over.
        known = [*covariates, given.get("target", ""), id or ""]
        exog = exog.assign(**{k: frame[k].to_numpy() for k in frame if not matching(known, k)})
    if id is not None:
        exog = exog.assign(**{id: in_spelling_of(frame, [id])[id].to_numpy()})
    if prices is None:
        return exog
    if not has_times(exog):
        raise InputError("With log returns, --exog needs a column of times.")
    if len(past) and past.index.dtype.kind == exog.index.dtype.kind:
        times = comparable(Columns(exog.index, {}, {}), past.index, "--exog").index
        # Resampled periods end at the target's times, unless each of many series has its own.
        leads = prices.resampling and prices.target in past and (id or past.index.is_unique)
        kept = [*exog.columns, *[prices.target] * bool(leads)]
        earlier = past[past.index < times[0]].reindex(columns=kept)
        earlier = earlier if id else earlier.groupby(level=0).first()
        exog = pd.concat([earlier, exog.set_axis(times)])
    return prices.returns(exog, id)


def _finish(
    given: Arguments,
    fit: SpikeSlabARResults,
    keywords: dict[str, Any],
    exog: Exog,
    notes: Sequence[str],
    _unseen: pd.Series | None,
) -> None:
    if "past_years" in given:
        exog = _past_years(given, fit, keywords, exog)
    forecast = fit.forecast(exog=exog, **keywords)
    ahead = {name: keywords[name] for name in keywords.keys() - {"level"}}
    extra = {}
    if threshold := {name: given[name] for name in ("below", "above") if name in given}:
        extra["probability"] = fit.probability(**threshold, exog=exog, **ahead).rename_axis("ds")
    summary = fit.summary()
    facts = {
        "Fit": f"{fit.method}, on the {fit.backend} backend; seed {fit.seed}",
        "Covariates": Forecast.of(fit._average, exog=exog, **ahead).futures,
        "Naive": f"{fit.observed.dropna().iloc[-1]:.6g}, the last observed value",
    }
    if "Chosen" in summary.facts:
        facts = {"Chosen": summary.facts["Chosen"], **facts}
    # Four digits, as in the summaries, would hide the steps of a head near 150.
    with_chances = pd.concat([forecast, *extra.values()], axis=1)
    if extra:
        passes = " or ".join(f"{word} {value:g}" for word, value in threshold.items())
        chance, last = with_chances["by_step"].iloc[-1], describe(forecast.index[-1])
        facts["Chance"] = f"{chance:.0%} that {fit.target} is {passes} at some step up to {last}"
    numbers = with_chances.to_string(float_format="{:.6g}".format, index_names=False)
    # The fit's tables would bury the forecast; what casts doubt on it stays.
    failed = [check for check in summary.checks if not check.passed]
    about = Summary(f"Forecast of {fit.target}", facts, {}, failed, fit.notes)
    table = with_chances.rename_axis("ds").reset_index()
    text = f"{in_flags(about)}\n\n{numbers}"
    deliver(given, fit, table, notes, shown={"forecast": forecast}, text=text, extra=extra)


def _past_years(
    given: Arguments, fit: SpikeSlabARResults, keywords: dict[str, Any], exog: Exog
) -> dict[int, pd.DataFrame]:
    if "exog" in given or exog is not None:
        raise InputError(
            "--past-years makes the covariates' future itself. Leave out --exog, and give any "
            "planned values as later rows of the fit's own data files."
        )
    every = [item.lower() for item in listed(given["past_years"])] == ["all"]
    columns = None if every else named(given["past_years"], fit.covariates, "--past-years")
    members = fit.past_years(keywords.get("h"), until=keywords.get("until"), columns=columns)
    tell(f"Running the covariates of {len(members)} years, {min(members)} to {max(members)}.")
    return members


def _finish_simulation(
    given: Arguments,
    fit: SpikeSlabARResults,
    keywords: dict[str, Any],
    exog: Exog,
    notes: Sequence[str],
    unseen: pd.Series | None,
) -> None:
    try:
        simulation = fit.simulate(exog, **keywords, observed=unseen)
    except InputError as error:
        if unseen is None:
            raise
        # A flaw in values that --end leaves out must not cost the simulation.
        simulation = fit.simulate(exog, **keywords)
        warn(f"The values after --end are not scored: {error}")
    later = after(with_readings(simulation, fit.observed), fit.trained_until)
    summary = fit.summary()
    facts = {"Accuracy": accuracy(later)} if len(later) else {}
    # What is known of the covariates' future concerns only forecasts.
    facts |= {name: text for name, text in summary.facts.items() if name != "Covariates"}
    title = f"Simulation of {fit.target}"
    about = Summary(title, facts, summary.tables, summary.checks, summary.notes)
    # The first and last rows seldom have a reading.
    numbers = _shortened(simulation.drop(columns="y", errors="ignore"))
    heading = f"Simulation; --out writes all {len(simulation):,} rows"
    text = f"{in_flags(about)}\n\n{heading}\n{numbers}"
    table, effects = simulation, {}
    for name, baseline in baselines_of(given, [*fit.covariates, *_OF_THE_CLOCK]).items():
        if isinstance(exog, dict):
            raise InputError("--effect needs one scenario. Give --exog once.")
        effects[name] = fit.effect(name, baseline, **keywords, exog=exog).rename_axis("ds")
        text += f"\n\nEffect of {name}, against {baseline}\n{_shortened(effects[name])}"
        table = table.join(effects[name].add_prefix(f"effect of {name}: "))
    extra = {"effects": pd.concat(effects, names=["input"])} if effects else {}
    table = table.rename_axis("ds").reset_index()
    deliver(given, fit, table, notes, text=text, shown={"simulation": simulation}, extra=extra)


def _finish_smooth(
    given: Arguments,
    fit: SpikeSlabARResults,
    keywords: dict[str, Any],
    _exog: Exog,
    notes: Sequence[str],
    _unseen: pd.Series | None,
) -> None:
    smooth = fit.smooth(**keywords).assign(y=fit.observed)
    unread = smooth[smooth["y"].isna()].drop(columns="y")
    heading = f"Steps without a reading: {len(unread):,}. --out writes all {len(smooth):,} rows."
    lines = [in_flags(fit.summary()), "", heading]
    if len(unread):
        lines.append(_shortened(unread))
    if len(outliers := fit.outliers()):
        lines += ["", f"Readings in doubt: {len(outliers):,}", _shortened(outliers)]
    table = smooth.rename_axis("ds").reset_index()
    deliver(given, fit, table, notes, text="\n".join(lines), shown={"smooth": smooth})


def _shortened(table: pd.DataFrame) -> str:
    return table.to_string(float_format="{:.6g}".format, index_names=False, max_rows=10)
