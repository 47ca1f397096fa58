"""From the options as typed to Python's keywords, with names matched to the columns."""

import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from pyboomss._checks import whole_number
from pyboomss.cli import _options as options
from pyboomss.cli._options import Arguments
from pyboomss.errors import InputError
from pyboomss.predict._options import ForecastOptions
from pyboomss.reading._options import find_name, matching
from pyboomss.regression._arguments import check_family
from pyboomss.samplers._multinomial import MultinomialLogitSpikeSlabPrior
from pyboomss.samplers._priors import SelectionPrior, SpikeSlabPrior
from pyboomss.samplers._zellner import LogitZellnerPrior
from pyboomss.states import Season
from pyboomss.terms import Recharge, Step, Trend


def listed(texts: Sequence[str], names: Sequence[str] = ()) -> list[str]:
    """Items between commas; but one of `names` stays whole, even if it has a comma."""
    parts = [[text] if matching(names, text) else text.split(",") for text in texts]
    return [item.strip() for items in parts for item in items if item.strip()]


def named(texts: Sequence[str], names: Sequence[str], flag: str) -> list[str]:
    return list(dict.fromkeys(find_name(names, item, flag) for item in listed(texts, names)))


def model_keywords(given: Arguments, target: str, covariates: Sequence[str]) -> dict[str, Any]:
    keywords = given.of(options.MODEL)
    for name, column in given.of(options.SIZES).items():
        keywords[name] = find_name(covariates, column, f"--{name}")
        covariates = [each for each in covariates if each != keywords[name]]
    if "lags" in given:
        keywords["lags"] = _lags_by_column(given["lags"], covariates)
    if "target_lags" in given:
        keywords["target_lags"] = _lags(given["target_lags"], "--target-lags")
    if "fixed" in given:
        keywords["fixed"] = [
            _term(item, [*covariates, target]) for item in listed(given["fixed"], covariates)
        ]
    recipes: list[object] = [_step(text) for text in listed(keywords.pop("step", ()))]
    if keywords.pop("trend", False):
        recipes.append(Trend())
    if "recharge" in given:
        recipes.append(_recharge(keywords.pop("recharge"), covariates))
    if recipes:
        keywords["terms"] = [*filter(None, [given.get("terms")]), *recipes]
    if "signs" in given:
        items = _settings(given["signs"], covariates)
        keywords["signs"] = dict(_sign(item, covariates) for item in items)
    if "zero_before" in given:
        keywords["zero_before"] = named(given["zero_before"], covariates, "--zero-before")
    if "ignore" in given:
        keywords["ignore"] = [_stretch(each) for each in given["ignore"] if each.lower() != "none"]
    if "bounds" in given:
        keywords["bounds"] = _bounds(given["bounds"])
    if "states" in given:
        keywords["states"] = [_state(item) for item in listed(given["states"])]
    if "hold" in given:
        keywords["hold"] = named(given["hold"], covariates, "--hold")
    if given.get("freq", "").lower() == "none":
        keywords["freq"] = None
    if "aggregate" in given:
        columns = [*covariates, target]
        items = _settings(given["aggregate"], columns)
        keywords["aggregate"] = dict(_aggregate(item, columns) for item in items)
    return keywords


def fit_keywords(given: Arguments) -> dict[str, Any]:
    keywords = given.of([*options.SELECTION, *options.SAMPLING])
    if "stride" in given:
        word = given["stride"].lower()
        keywords["stride"] = (
            word if word == "auto" else _parsed(int, word, "--stride", "a whole number or auto")
        )
    if "expected_model_size" in keywords:
        keywords["prior"] = _prior_of_size(keywords.pop("expected_model_size"), _family(given))
    return keywords


def _family(given: Arguments) -> str:
    name = given.get("family", "gaussian")
    return {"qreg": "quantile", "mlm": "multinomial"}.get(name, name)


def _prior_of_size(size: float, family: str) -> SelectionPrior:
    if family == "multinomial":
        return MultinomialLogitSpikeSlabPrior(
            expected_subject_model_size=size, expected_choice_model_size=size
        )
    kind = LogitZellnerPrior if family in ("logit", "probit") else SpikeSlabPrior
    return kind(expected_model_size=size)


def family_keywords(given: Arguments, columns: Sequence[str]) -> dict[str, Any]:
    """With the family's name, which the others are checked against."""
    as_given = ("quantile", "scale", "subset", "choice_formula", "choice_name_separator")
    keywords = {name: given[name] for name in as_given if name in given}
    keywords["family"] = _family(given)
    for name in given.keys() & {"trials", "exposure"}:
        keywords[name] = find_name(columns, given[name], f"--{name}")
    if "scale" in given:
        word = given["scale"].lower()
        keywords["scale"] = (
            word if word == "auto" else _parsed(float, word, "--scale", "a number or auto")
        )
    check_family(keywords["family"], given | keywords)
    return keywords


def forecast_keywords(given: Arguments, covariates: Sequence[str]) -> dict[str, Any]:
    """Checked here, since `forecast` would check them only after the fit."""
    keywords = given.of(options.AHEAD)
    if "until" in given:
        keywords["until"] = ForecastOptions.among(given, level=None, known="all").until
    if "h" in given:
        whole_number("--horizon", given["h"], 1)
    if "known" in given:
        keywords["known"] = _known(given["known"], covariates)
    if "level" in given:
        levels = [
            _parsed(float, item.removesuffix("%"), "--level", "percentages such as 80,95")
            for item in listed(given["level"])
        ]
        keywords["level"] = ForecastOptions(level=levels).level
    return keywords


def window_keywords(given: Arguments) -> dict[str, Any]:
    keywords = given.of(options.WINDOWS)
    if "initial" in given:
        forms = "a number of rows, or a share such as 0.8"
        size = _parsed(Fraction, given["initial"], "--initial", forms)
        keywords["initial"] = int(size) if size.denominator == 1 else float(size)
    if "refit" in given:
        word = given["refit"].lower()
        never = word in ("never", "none", "no", "false", "0")
        keywords["refit"] = not never and _parsed(int, word, "--refit", "a whole number or never")
    return keywords


def units_of(given: Arguments, target: str, covariates: Sequence[str]) -> dict[str, str]:
    units = {}
    for text in given.get("units", ()):
        column, equals, unit = text.rpartition("=")
        units[find_name([*covariates, target], column, "--units") if equals else target] = unit
    return units


def baselines_of(given: Arguments, inputs: Sequence[str]) -> dict[str, Any]:
    """By each input that --effect names."""
    baselines: dict[str, Any] = {}
    for item in listed(given.get("effect", ()), inputs):
        column, baseline = item, "0"
        if "=" in item and not matching(inputs, item):
            column, _, baseline = (part.strip() for part in item.rpartition("="))
        if baseline != "mean":
            baseline = _parsed(float, baseline, "--effect", "COL, COL=NUMBER or COL=mean")
        baselines[find_name(inputs, column, "--effect")] = baseline
    return baselines


def line_numbers(texts: Sequence[str]) -> list[int]:
    numbers: list[int] = []
    for item in listed(texts):
        if not (found := re.fullmatch(r"(\d{1,7})(?:-(\d{1,7}))?", item)):
            raise InputError(
                f"--skip-lines takes numbers and ranges such as 2,40-45; got {item!r}."
            )
        first, last = sorted(map(int, (found[1], found[2] or found[1])))
        numbers += range(first, last + 1)
    return numbers


def _settings(texts: Sequence[str], columns: Sequence[str]) -> list[str]:
    """Each COL=VALUE between commas; but a column's name stays whole, even if it has a comma."""
    items = []
    for text in texts:
        column, _, value = text.rpartition("=")
        is_whole = matching(columns, column) and "," not in value
        items += [text] if is_whole else listed([text])
    return items


def _parsed(kind: Callable[[str], Any], text: str, flag: str, forms: str) -> Any:
    try:
        return kind(text)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{flag} takes {forms}; got {text!r}.") from None


def _known(texts: Sequence[str], covariates: Sequence[str]) -> Any:
    word = ",".join(texts).strip().lower()
    if word in ("all", "none"):
        return "all" if word == "all" else []
    known: dict[str, Any] = {}
    for item in listed(texts, covariates):
        column, steps = item, "all"
        if "=" in item and not matching(covariates, item):
            column, _, steps = (part.strip() for part in item.rpartition("="))
        forms = "COL or COL=STEPS, as in rain=3,gdp=-1"
        value = "all" if steps.lower() == "all" else _parsed(int, steps, "--known", forms)
        known[find_name(covariates, column, "--known")] = value
    return list(known) if set(known.values()) <= {"all"} else known


def _lags(text: str, flag: str) -> int | list[int]:
    forms = "a whole number, or a list such as 1,7"
    if "," not in text:
        return _parsed(int, text, flag, forms)
    return [_parsed(int, item, flag, forms) for item in listed([text])]


def _lags_by_column(texts: Sequence[str], covariates: Sequence[str]) -> Any:
    common: int | list[int] = 4
    own = {}
    for text in texts:
        column, equals, lags = text.rpartition("=")
        if equals:
            own[find_name(covariates, column, "--lags")] = _lags(lags, "--lags")
        else:
            common = _lags(lags, "--lags")
    return dict.fromkeys(covariates, common) | own if own else common


def _term(text: str, columns: Sequence[str]) -> str:
    """A candidate in the columns' own spelling. The model refuses one that it does not offer."""
    lagged = None if matching(columns, text) else re.fullmatch(r"(.*)(\.[Ll]\d+)", text)
    column, lag = lagged.groups() if lagged else (text, "")
    return (
        find_name(columns, column, "--fixed") + lag.upper() if matching(columns, column) else text
    )


def _recharge(text: str, columns: Sequence[str]) -> Recharge:
    roles: dict[str, Any] = {}
    for item in listed([text]):
        role, equals, value = (part.strip() for part in item.partition("="))
        if not equals or role.lower() not in ("rain", "evap", "temp", "freezing"):
            raise InputError(
                f"--recharge takes rain=COL,evap=COL,temp=COL,freezing=0; got {item!r}."
            )
        roles[role.lower()] = (
            _parsed(float, value, "--recharge", "a number for freezing")
            if role.lower() == "freezing"
            else find_name(columns, value, "--recharge")
        )
    if "rain" not in roles:
        raise InputError("--recharge needs the column of rain, as in rain=rr.")
    return Recharge(**roles)


def _step(text: str) -> Step:
    return Step(None if text.lower() == "find" else text)


def _sign(text: str, columns: Sequence[str]) -> tuple[str, int]:
    column, _, sign = (part.strip() for part in text.rpartition("="))
    signs = {"+": 1, "+1": 1, "1": 1, "-": -1, "-1": -1}
    if not column or sign not in signs:
        raise InputError(f"--sign takes COL=+ or COL=-, such as pump=-; got {text!r}.")
    return find_name(columns, column, "--sign"), signs[sign]


def _stretch(text: str) -> tuple[str, str]:
    start, dots, end = text.partition("..")
    if not (start and dots and end):
        raise InputError(f"--ignore takes two times, as in 2020-03..2022-06; got {text!r}.")
    return start, end


def _bounds(text: str) -> tuple[float | None, ...]:
    items = ["", ""] if text.lower() == "none" else text.lower().replace("none", "").split(",")
    forms = "two numbers, as in 0,100 or 0,none"
    if len(items) != 2:
        raise InputError(f"--bounds takes {forms}; got {text!r}.")
    return tuple(
        _parsed(float, each, "--bounds", forms) if each.strip() else None for each in items
    )


def _state(text: str) -> str | Season:
    name, equals, period = (part.strip().lower() for part in text.partition("="))
    if name not in ("level", "trend", "season", "noise") or (equals and name != "season"):
        raise InputError(
            f"--states takes level, trend, season, season=STEPS and noise; got {text!r}."
        )
    return Season(_parsed(float, period, "--states", "a number of steps")) if equals else name


def _aggregate(text: str, columns: Sequence[str]) -> tuple[str, str]:
    column, equals, how = text.rpartition("=")
    if not equals:
        raise InputError(f"--aggregate takes COL=HOW, such as rain=sum; got {text!r}.")
    return find_name(columns, column, "--aggregate"), how.strip().lower()
