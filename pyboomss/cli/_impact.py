"""What impact does, for one target among its controls or for the regions of a long file."""

from typing import Any

import pandas as pd

from pyboomss._checks import quoted
from pyboomss.cli import _options as options
from pyboomss.cli._commands import start_with_data
from pyboomss.cli._inputs import Table
from pyboomss.cli._keywords import fit_keywords, forecast_keywords, listed, units_of
from pyboomss.cli._options import Arguments
from pyboomss.cli._outputs import deliver
from pyboomss.effects._impact import impact
from pyboomss.effects._results import ImpactResults
from pyboomss.errors import InputError
from pyboomss.reading._options import find_name, matching

_NAMING_COVARIATES = ("columns", "fixed", "signs", "hold", "zero_before", "recharge")


def run_impact(given: Arguments) -> None:
    if ("id" in given) != ("treated" in given):
        raise InputError(
            "--id names the column of regions, and --treated those that had the intervention. "
            "Give both, as in --id state --treated California."
        )
    if "intervention" not in given and "treated" not in given:
        raise InputError("Give the time of the intervention, as in --start 1983-02-01.")
    table = start_with_data(given)
    keywords = table.keywords(given) | fit_keywords(given) | forecast_keywords(given, [])
    notes = table.notes
    if table.id is None:
        controls = table.frame[table.covariates] if table.covariates else None
        found = impact(table.frame[table.target], controls, given["intervention"], **keywords)
    else:
        found = impact(**_of_regions(given, table, keywords))
        sizes = [keywords.get(name) for name in ("exposure", "trials")]
        if unused := [name for name in table.covariates if name not in sizes]:
            notes = [*notes, f"Left out {quoted(unused)}: the controls are the other regions."]
        # The result knows its targets by their regions' names.
        unit = units_of(given, table.target, table.covariates).get(table.target)
        given = Arguments(given | {"units": (unit,) if unit else ()})
    if isinstance(found, ImpactResults):
        deliver(given, found, found.pointwise.rename_axis("ds").reset_index(), notes)
        return
    effects = {name: each.pointwise for name, each in found.results.items()}
    deliver(given, found, pd.concat(effects, names=["unique_id", "ds"]).reset_index(), notes)


def _of_regions(given: Arguments, table: Table, keywords: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `impact`, with a column for each region."""
    naming = [each for each in options.IMPACT if each.name in _NAMING_COVARIATES]
    if unusable := given.flags(naming):
        raise InputError(
            f"With --id, the controls are the other regions. Leave out {', '.join(unusable)}."
        )
    wide = _wide(table, table.target)
    starts = _starts(given, wide.columns.tolist())
    arguments = dict(keywords)
    for name in keywords.keys() & {"exposure", "trials"}:
        arguments[name] = _wide(table, keywords[name])[list(starts)]
    if how := keywords.get("aggregate", {}).get(table.target):
        arguments["aggregate"] = dict.fromkeys(wide.columns, how)
    controls = wide.drop(columns=list(starts))
    arguments["controls"] = controls if len(controls.columns) else None
    return {"y": wide[list(starts)], "start": starts, **arguments}


def _wide(table: Table, column: str) -> pd.DataFrame:
    groups = table.frame.groupby(table.id, observed=True)[column]
    return pd.DataFrame({str(region): values for region, values in groups}).sort_index()


def _starts(given: Arguments, regions: list[str]) -> dict[str, str]:
    starts: dict[str, str] = {}
    # A name may have a comma, with or without a start after it.
    whole = [text for text in given["treated"] if matching(regions, text.rpartition("=")[0])]
    for item in listed(given["treated"], [*regions, *whole]):
        name, start = item, given.get("intervention")
        if "=" in item and not matching(regions, item):
            name, _, start = (part.strip() for part in item.rpartition("="))
        name = find_name(regions, name, "--treated")
        if not start:
            raise InputError(
                f"Give the time of the intervention in {name!r}, as in --start 1989 or "
                f"--treated '{name}=1989'."
            )
        if starts.setdefault(name, start) != start:
            raise InputError(f"--treated gives {name!r} two starts. Keep the earlier one.")
    return starts
