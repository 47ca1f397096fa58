"""Sections in, one self-contained HTML page out."""

import base64
import io
import numbers
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import resources
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from pyboomss.display._sections import Chart, Section, as_typed
from pyboomss.display._summary import number

_PAGE_INCHES, _DPI = 10.4, 130


def render(sections: Sequence[Section], command: str | None, notes: Sequence[str]) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        png=_png, rows=_rows, typed=as_typed, widened=partial(replace, wide=True)
    )
    template = resources.files("pyboomss.display").joinpath("page.html").read_text("utf-8")
    checks = [check for section in sections for check in section.summary.checks]
    # A fit and its backtest fill the same gaps, which need saying once.
    every_note = [*notes, *(note for section in sections for note in section.summary.notes)]
    # The page opens with the forecast, if there is one; or else with the first picture.
    ahead = [section for section in sections if section.summary.heading == "Forecast"]
    opening = next((chart for section in (*ahead, *sections) for chart in section.charts), None)
    return environment.from_string(template).render(
        sections=sections,
        opening=opening,
        findings=_findings(sections),
        checks=checks,
        failed=[check for check in checks if not check.passed],
        notes=list(dict.fromkeys(every_note)),
        command=command,
    )


def _findings(sections: Sequence[Section]) -> list[tuple[str, str]]:
    found = [item for section in sections for item in section.findings.items()]
    if any(section.target is not None for section in sections) and "Accuracy" not in dict(found):
        how = "that takes a backtest, or later readings beside a simulation"
        found.append(("Accuracy", f"Not measured: {how}."))
    return found


def _png(chart: Chart) -> str:
    # A bare Figure needs no screen, and leaves pyplot's state alone.
    width = _PAGE_INCHES if chart.wide else _PAGE_INCHES / 2
    figure = Figure((width, chart.height), dpi=_DPI, layout="constrained")
    chart.draw(ax=figure.add_subplot())
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DPI, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode("ascii")


def _rows(table: pd.DataFrame) -> list[tuple[str, list[str]]]:
    cells = [[_cell(value) for value in row] for row in table.itertuples(index=False, name=None)]
    # As a whole, an index of dates prints without the midnights.
    labels = table.index.astype(str) if table.index.nlevels == 1 else map(str, table.index)
    return list(zip(labels, cells, strict=True))


def _cell(value: Any) -> str:
    if not isinstance(value, numbers.Real) or isinstance(value, numbers.Integral):
        return str(value)
    return number(float(value))
