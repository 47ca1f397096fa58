"""A result's summary: text at the prompt, tables in a notebook."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import pandas as pd

_WIDTH = 100


class Check(NamedTuple):
    name: str
    passed: bool | None  # None if there was nothing to test it on
    detail: str

    @property
    def verdict(self) -> str:
        if self.passed is None:
            return "untested"
        return "ok" if self.passed else "FAIL"


def check_table(checks: Sequence[Check]) -> pd.DataFrame:
    """With NA for an untested one, so that it counts neither as passed nor as failed."""
    table = pd.DataFrame(checks, columns=["check", "passed", "detail"]).set_index("check")
    return table.astype({"passed": "boolean"}) if table["passed"].isna().any() else table


def number(value: float) -> str:
    return f"{value:.4g}"


def amount(value: float, unit: str = "") -> str:
    """Three digits, written out where that is not too long."""
    rounded = float(f"{value:.3g}") + 0.0
    text = f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e12 else f"{rounded:.3g}"
    return f"{text} {unit}".rstrip()


class Summary(str):
    """The text of a summary, which also keeps its parts."""

    heading: str
    facts: dict[str, str]
    tables: dict[str, pd.DataFrame]
    checks: list[Check]
    notes: list[str]

    def __new__(
        cls,
        title: str,
        facts: Mapping[str, str],
        tables: Mapping[str, pd.DataFrame],
        checks: Sequence[Check] = (),
        notes: Sequence[str] = (),
    ) -> Self:
        width = max(map(len, facts), default=0) + 2
        parts = [
            "\n".join(
                [title, "=" * min(len(title), _WIDTH)]
                + [_wrap(f"{name:<{width}}", value) for name, value in facts.items()]
            )
        ]
        for heading, table in tables.items():
            body = table.to_string(float_format=number, index_names=False) if len(table) else "none"
            parts.append(f"{heading}\n{body}")
        if checks:
            lines = [_wrap(f"{c.verdict:<4}  ", f"{c.name}: {c.detail}") for c in checks]
            parts.append("\n".join(["Checks", *lines]))
        if notes:
            parts.append("\n".join(["Notes", *(_wrap("- ", note) for note in notes)]))
        summary = super().__new__(cls, "\n\n".join(parts))
        summary.heading, summary.facts, summary.tables = title, dict(facts), dict(tables)
        summary.checks, summary.notes = list(checks), list(notes)
        return summary

    def __reduce__(self) -> tuple[Any, ...]:
        return Summary, (self.heading, self.facts, self.tables, self.checks, self.notes)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        parts = [f"<h3>{html.escape(self.heading)}</h3>", _html_pairs(self.facts)]
        for heading, table in self.tables.items():
            parts += [f"<h4>{html.escape(heading)}</h4>", table.to_html(float_format=number)]
        if self.checks:
            verdicts = {c.name: f"{c.verdict}: {c.detail}" for c in self.checks}
            parts += ["<h4>Checks</h4>", _html_pairs(verdicts)]
        if self.notes:
            items = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
            parts.append(f"<h4>Notes</h4><ul>{items}</ul>")
        # The classes keep a notebook from typesetting a name such as $x_$ as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _wrap(lead: str, text: str) -> str:
    indent = " " * len(lead)
    return textwrap.fill(
        text, _WIDTH, initial_indent=lead, subsequent_indent=indent, break_on_hyphens=False
    )


def _html_pairs(pairs: Mapping[str, str]) -> str:
    rows = "".join(
        f"<tr><th>{html.escape(name)}</th>"
        f'<td style="text-align:left">{html.escape(value)}</td></tr>'
        for name, value in pairs.items()
    )
    return f"<table>{rows}</table>"
