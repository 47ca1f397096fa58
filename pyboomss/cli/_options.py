"""The options, in groups. Each has its Python keyword's name, and the defaults stay in Python."""

from collections.abc import Sequence
from typing import Any

import click

Group = list[click.Parameter]


def _option(flag: str, kind: Any, help: str, name: str | None = None, **more: Any) -> click.Option:
    """`kind` is a type, a list of choices, bool for a flag, or the word that stands for a text."""
    if kind is bool:
        more["is_flag"] = True
    elif isinstance(kind, list):
        more["type"] = click.Choice(kind, case_sensitive=False)
    elif isinstance(kind, str):
        more["metavar"] = kind
    else:
        more |= {"type": kind, "metavar": "N" if kind is int else "X"}
    return click.Option([flag, *filter(None, [name])], help=help, **more)


def _repeatable(flag: str, kind: str, help: str, name: str | None = None) -> click.Option:
    return _option(flag, kind, help, name, multiple=True)


def _joined(_context: click.Context, _option: click.Parameter, texts: Sequence[str]) -> str | None:
    return ",".join(dict.fromkeys(texts)) if texts else None


def _only(group: Group, *names: str) -> Group:
    return [option for option in group if option.name in names]


_FILES = click.Argument(["files"], nargs=-1)
COLUMNS: Group = [
    _option("--target", "COL", "The column to explain."),
    _repeatable("--columns", "COLS", "Use only these covariates, such as rain,temp."),
    _repeatable("--exclude", "COLS", "Leave these columns out."),
]
ROWS: Group = [
    _option("--log-returns", bool, "Turn every column from prices into log returns, after --freq."),
    _option("--start", "DATE", "The first time to use, such as 2007 or 2007-03-01."),
    _option("--end", "DATE", "The last time to use."),
]
READING: Group = [
    _option("--time", "COLS", "The column or columns of times; found by itself as a rule."),
    _option("--time-format", "CODES", "Their spelling, such as %d/%m/%y, or '%G %V' for two."),
    _repeatable("--keep", "COLS", "Also read these, though they look like text, codes or flags."),
    _repeatable("--na", "TEXT", "Another code for a missing value, such as -9999.", "na_values"),
    _option("--duplicates", ["mean", "first", "last"], "Resolve rows that share a time."),
    _option("--dayfirst", bool, "01/02/2021 is in February."),
    _option("--monthfirst", bool, "01/02/2021 is in January."),
    _option("--sheet", "NAME", "An Excel sheet's name, or its position from 0."),
    _option("--encoding", "NAME", "The text encoding, such as cp1250."),
    _option("--decimal", "MARK", "The decimal mark: . or ,"),
    _option("--header", int, "The line that names the columns, from 1."),
    _repeatable("--skip-lines", "LINES", "Lines to leave out, such as 2,40-45."),
    _option("--pick-step", ["year", "quarter", "month"], "The rows to read, where a file has all."),
    _option("--day-numbers", ["1900", "1904"], "Times are a spreadsheet's days, in this system."),
    _option("--sep", "CHAR", "The separator: one character, tab or space."),
]
ID = _option(
    "--id",
    "COLS",
    "The column or columns that name each row's series, among many.",
    multiple=True,
    callback=_joined,
)
POOL: Group = [
    _option("--pool", bool, "With --id: let the series learn from each other."),
    _option("--pool-from", "FILE", "With --id: learn from the series of this saved pooled result."),
]
TOTALS: Group = [
    _option("--totals", bool, "With --id: also forecast the total, so that the means add up."),
    _repeatable("--subtotals", "COLS", "The same, with a subtotal for each value of these."),
]
SIZES: Group = [
    _option("--exposure", "COL", "For counts, and poisson: the people or the time behind each."),
    _option("--trials", "COL", "For binary, logit and probit, where the target counts successes."),
]
MODEL: Group = [
    _option("--auto", bool, "Choose the model by validation. The options below fix a choice."),
    _repeatable(
        "--lags",
        "[COL=]N",
        "Offer lags 0..N, or a list such as 0,1,7. With COL=N the other columns keep theirs, "
        "where a dict in Python gives them lag 0 alone. [default: 4]",
    ),
    _option("--target-lags", "N", "Offer lags 1..N of the target, or a list. [default: 0]"),
    _option("--ar-lags", int, "Offer lags 1..N of the error. [default: 10]"),
    _option("--causal", bool, "Leave out lag 0."),
    _repeatable("--fixed", "TERMS", "Candidates that are always in, such as rain.L1."),
    _option(
        "--outcome",
        ["continuous", "counts", "binary"],
        "What the target is. [default: continuous; with --auto, as its values show]",
    ),
    _option("--transform", ["log", "log1p", "log1m"], "Of the target; log1m is log(1 - y)."),
    _option(
        "--missing",
        ["auto", "stl", "linear", "drop", "raise"],
        "auto trains on real values of the target alone; stl and linear on fills too.",
    ),
    _option("--max-gap", int, "Do not train on gaps longer than this."),
    _option("--period", int, "Steps in a season, for filling gaps and for --states."),
    _option("--freq", "STEP", "Resample, as in W or MS; none takes the rows as they come."),
    _repeatable("--aggregate", "COL=HOW", "Resample a column by sum, min, max, ..., not the mean."),
    _option(
        "--stamps",
        ["period", "instant"],
        "What a coarser target's time means: the period that starts there, or a reading.",
    ),
    _repeatable("--hold", "COLS", "Coarser covariates, to be held through their own periods."),
    _repeatable("--zero-before", "COLS", "Covariates that were zero before their first value."),
    _repeatable("--ignore", "FROM..TO", "Take this stretch of the target as a gap; or none."),
    _option("--bounds", "LOW,HIGH", "Of the target, as in 0,100 or 0,none. [default: as it shows]"),
    _option("--terms", ["auto"], "Also offer memories, seasons, ramps and products."),
    _repeatable("--sign", "COL=+|-", "It acts in proportion, and only so. Implies joint.", "signs"),
    _repeatable("--step", "DATE", "Offer a lasting shift from this date; find looks for one."),
    _option("--trend", bool, "Offer a straight line in time."),
    _option("--recharge", "ROLES", "Offer snow and soil stores, as in rain=rr,evap=et,temp=tg."),
    _repeatable(
        "--states",
        "NAMES",
        "What drifts: any of level,trend,season,noise; season=12 sets its steps. Implies joint.",
    ),
]
SELECTION: Group = [
    _option(
        "--method",
        ["two-stage", "joint", "solo"],
        "two-stage is the paper's. [default: the same, whitened if the errors persist; joint with "
        "--states or --sign, or with a level if the target drifts]",
    ),
    _option("--stride", "N", "Train on readings N steps apart, or auto. [default: 1]"),
    _option("--threshold", float, "The inclusion to pass. [default: 1/p; 0.5 with --terms]"),
    _option("--ar-threshold", float, "The same for the error's lags. [default: 1/q]"),
]
SAMPLING: Group = [
    _option("--backend", ["auto", "r", "numpy"], "[default: auto, which is R where it works]"),
    _option("--niter", int, "Iterations of each chain. [default: 5000 as a rule]"),
    _option("--chains", int, "The number of chains."),
    _option("--precision", float, "Sample until every Monte Carlo error is below this."),
    _option("--errors", ["gaussian", "student"], "[default: gaussian]", "error_distribution"),
    _option("--expected-model-size", float, "The prior's number of terms. [default: 1]"),
    _option("--seed", int, "[default: 1]"),
    _option("--jobs", int, "Workers; -1 for every core. [default: 1]", "n_jobs"),
]
AHEAD: Group = [
    _option("--horizon", int, "Steps ahead. [default: 5]", "h"),
    _repeatable(
        "--known",
        "COLS",
        "Covariates with a known future, all or none. COL=3 is known 3 steps ahead, and COL=-1 is "
        "published a step late. [default: none in a backtest; else all, or with --auto as far as "
        "their rows reach]",
    ),
    _repeatable("--level", "PERCENTS", "Of the intervals. [default: 80,95]"),
    _option("--intervals", ["posterior", "conformal"], "[default: conformal, if the data allow]"),
]
WINDOWS: Group = [
    _option("--windows", int, "The number of cutoffs.", "n_windows"),
    _option("--initial", "X", "The first window, as rows or as a share. [default: 2/3]"),
    _option("--step-size", int, "Steps between cutoffs. [default: 1]"),
    _option("--input-size", int, "Slide a window of this many rows, instead of expanding it."),
    _option("--refit", "N", "Refit each N-th window, or never. [default: 1]"),
    _option("--checkpoint", "PATH", "Keep finished work here and resume; a folder with --id."),
]
REGRESSION: Group = [
    _option("--regression", bool, "One plain regression, as R's lm.spike, with no lags."),
    _option("--formula", "TEXT", "The same from a formula, such as 'y ~ a * b'."),
    _option(
        "--family",
        ["gaussian", "logit", "probit", "poisson", "quantile", "qreg", "multinomial", "mlm"],
        "Of one plain regression; qreg is quantile, and mlm multinomial. [default: gaussian]",
    ),
    _option("--choice-formula", "TEXT", "For multinomial: columns by class, such as '~ price'."),
    _option("--choice-name-separator", "TEXT", "As in price.bus and price.car. [default: .]"),
    _option("--subset", "TEXT", "Fit the rows that meet a condition, such as 'age > 50'."),
    _option("--quantile", float, "For quantile. [default: 0.5]"),
    _option(
        "--scale", "X", "For quantile: of the likelihood, or auto. [default: R's 1, if that suits]"
    ),
]
OUTPUT: Group = [
    _option("--json", bool, "Print JSON in place of the summary."),
    _option("--out", "CSV", "Write the main table."),
    _option("--report", "HTML", "Write a report as one page."),
    _option("--title", "TEXT", "The report's heading."),
    _repeatable("--units", "[COL=]UNIT", "For the report: the target's unit, or a column's."),
    _option("--save", "FILE", "Save the result, for forecast or pb.load."),
    _option("--overwrite", bool, "Let these replace files that are not their own kind of output."),
]
R_SCRIPT = _option("--r-script", "DIR", "Write data and a script that repeat the fit in plain R.")
FUTURE: Group = [
    _repeatable("--exog", "FILE", "The covariates' future or other values. Several: an ensemble."),
    _option("--model", "FILE", "A fit that --save wrote; it may also stand among FILES."),
]

_DATA: Group = [_FILES, *COLUMNS, *ROWS, *READING]
_FORECASTER: Group = [*MODEL, *SIZES, *SELECTION, *SAMPLING]
_SAMPLES = _option(
    "--files", "DIR", "Write the sample files of the guides there, and stop.", "folder"
)
DEMO = [_SAMPLES, *_only(SAMPLING, "backend", "seed"), *_only(OUTPUT, "report", "overwrite")]
JOB: Group = [
    _option("--goal", ["forecast", "simulate"], "What --auto chooses for. [default: forecast]"),
    *_only(AHEAD, "h", "known"),
]
FIT = [*_DATA, ID, *POOL, *JOB, *_FORECASTER, *REGRESSION, *OUTPUT, R_SCRIPT]
BACKTEST = [*_DATA, ID, *_only(POOL, "pool"), *AHEAD, *WINDOWS, *_FORECASTER, *OUTPUT]
_UNTIL = _option("--until", "DATE", "The last time to forecast, in place of --horizon.")
DECISION: Group = [
    _repeatable("--past-years", "COLS", "Run each earlier year's values of these, or of all."),
    _option("--below", float, "Also give the chance that the target falls below this."),
    _option("--above", float, "Also give the chance that it rises above this."),
]
FORECAST = [
    *_DATA,
    ID,
    *POOL,
    *TOTALS,
    *AHEAD,
    _UNTIL,
    *FUTURE,
    *DECISION,
    *_FORECASTER,
    *OUTPUT,
    R_SCRIPT,
]
_BAND = _repeatable("--level", "PERCENTS", "Of the bands. [default: 95]")
EFFECT = _repeatable("--effect", "COL[=X]", "Also give its effect, against 0, X or mean.")
SIMULATE = [*_DATA, ID, *POOL, _BAND, *FUTURE, EFFECT, *_FORECASTER, *OUTPUT]
IMPACT = [
    _FILES,
    *COLUMNS,
    _option(
        "--start", "DATE", "The first time that the intervention could affect.", "intervention"
    ),
    ID,
    _repeatable(
        "--treated", "NAME[=DATE]", "With --id: a treated region, and any start of its own."
    ),
    _option("--since", "DATE", "The first time to learn from.", "start"),
    *_only(ROWS, "end", "log_returns"),
    *READING,
    _BAND,
    _option(
        "--method",
        ["synthetic", "joint"],
        "A synthetic control, or the automatic model. [default: as the earlier data suggest]",
    ),
    *(each for each in MODEL if each.name != "auto"),
    *SIZES,
    *_only(SAMPLING, "niter", "error_distribution", "seed", "n_jobs"),
    *OUTPUT,
]
SMOOTH = [*_DATA, _BAND, *_only(FUTURE, "model"), *_FORECASTER, *OUTPUT]
PARITY = [
    *_DATA,
    *REGRESSION,
    *(
        each
        for each in _FORECASTER
        if each.name not in ("auto", "method", "backend", "stride", "signs", "outcome")
    ),
    *OUTPUT,
]


class Arguments(dict[str, Any]):
    """The options that the user gave, by name."""

    def __init__(self, parsed: dict[str, Any]) -> None:
        super().__init__(
            (name, value)
            for name, value in parsed.items()
            if value is not None and value is not False and value != ()
        )

    def of(self, group: Sequence[click.Parameter]) -> dict[str, Any]:
        return {option.name: self[option.name] for option in group if option.name in self}

    def flags(self, group: Sequence[click.Parameter]) -> list[str]:
        return [option.opts[0] for option in group if option.name in self]
