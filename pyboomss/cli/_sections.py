"""The headings under which `--help` lists a command's options."""

from collections.abc import Sequence

import click

from pyboomss.cli import _options as options

_COMMON = "Common options"
_FIRST = {
    "fit": "target auto h formula family id report",
    "backtest": "target auto h known n_windows id report out",
    "forecast": "target auto h until known exog id report out",
    "simulate": "target auto end signs effect exog id report out",
    "smooth": "target auto report out",
    "impact": "target intervention columns report",
    "parity": "target formula family",
}
_OTHERS = {
    "Columns and rows": [*options.COLUMNS, *options.ROWS, options.ID],
    "What to work out": [*options.JOB, *options.AHEAD, *options.FUTURE, *options.DECISION],
    "The backtest's windows": options.WINDOWS,
    "Output": [*options.OUTPUT, options.R_SCRIPT],
    "The model": [*options.MODEL, *options.SELECTION],
    "One plain regression": options.REGRESSION,
    "Sampling": options.SAMPLING,
    "Reading the files": options.READING,
}


def in_sections(given: Sequence[click.Parameter], command: str) -> dict[str, list[click.Parameter]]:
    if command not in _FIRST:
        return {"Options": list(given)}
    by_name = {"help" if "--help" in option.opts else option.name: option for option in given}
    sections = {_COMMON: [by_name.pop(name) for name in [*_FIRST[command].split(), "help"]]}
    for heading, members in _OTHERS.items():
        sections[heading] = [by_name.pop(each.name) for each in members if each.name in by_name]
    sections["What to work out"] += by_name.values()
    return sections
