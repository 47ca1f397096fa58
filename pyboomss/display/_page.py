"""Sections in, one self-contained HTML page out."""

import base64
import io
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib import resources
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from pyboomss.display._sections import Chart, Section, Wording, as_typed
from pyboomss.display._summary import number
from pyboomss.display.plots._canvas import add_units

_PAGE_INCHES, _DPI = 10.4, 130


def render(sections: Sequence[Section], wording: Wording) -> str:
    units = wording.units_by_column(sections)
    notes = [wording.notes] if isinstance(wording.notes, str) else wording.notes
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        png=partial(_png, units=units),
        rows=_rows,
        typed=as_typed,
        widened=partial(replace, wide=True),
    )
    template = resources.files("pyboomss.display").joinpath("page.html").read_text("utf-8")
    checks = [check for section in sections for check in section.summary.checks]
    # A fit and its backtest fill the same gaps, which need saying once.
    every_note = [*notes, *(note for section in sections for note in section.summary.notes)]
    # The findings are followed by the forecast, if there is one; or else with the first picture.
    ahead = [section for section in sections if section.summary.heading == "Forecast"]
    opening = next((chart for section in (*ahead, *sections) for chart in section.charts), None)
    return environment.from_string(template).render(
        sections=sections,
        opening=opening,
        title=sections[0].summary.heading if wording.title is None else wording.title,
        findings=_findings(sections, units),
        checks=checks,
        failed=[check for check in checks if check.verdict == "FAIL"],
        untested=[check for check in checks if check.passed is None],
        notes=list(dict.fromkeys(every_note)),
        command=wording.command,
    )


def _findings(sections: Sequence[Section], units: Mapping[str, str]) -> list[tuple[str, str]]:
    plain = [section.sentences(units) for section in sections if section.sentences]
    every = [*plain, *(section.findings for section in sections)]
    found = [item for findings in every for item in findings.items()]
    if any(section.target is not None for section in sections) and "Accuracy" not in dict(found):
        how = "that takes a backtest, or later readings beside a simulation"
        found.append(("Accuracy", f"Not measured: {how}."))
    return found


def _png(chart: Chart, units: Mapping[str, str]) -> str:
    # A bare Figure needs no screen, and leaves pyplot's state alone.
    width = _PAGE_INCHES if chart.wide else _PAGE_INCHES / 2
    figure = Figure((width, chart.height), dpi=_DPI, layout="constrained")
    chart.draw(ax=figure.add_subplot())
    for ax in figure.axes:
        add_units(ax, units)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DPI, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode("ascii")


def _rows(table: pd.DataFrame) -> list[tuple[tuple[str, ...], list[str]]]:
    cells = [[_cell(value) for value in row] for row in table.itertuples(index=False, name=None)]
    # As a whole, an index of dates prints without the midnights.
    levels = [table.index.get_level_values(n).astype(str) for n in range(table.index.nlevels)]
    return list(zip(zip(*levels, strict=True), cells, strict=True))


def _cell(value: Any) -> str:
    if not isinstance(value, numbers.Real) or isinstance(value, numbers.Integral):
        return str(value)
    return number(float(value))
