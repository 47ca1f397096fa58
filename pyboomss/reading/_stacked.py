"""A file that gives one series by year, by quarter and by month, one after the other."""

from collections import Counter

import numpy as np

from pyboomss._checks import in_words
from pyboomss.reading._cells import Column
from pyboomss.reading._dates import step_of_shape, time_step, year_in
from pyboomss.reading._options import STEPS, Options, Report
from pyboomss.reading._time_index import is_plain_date

_FEWEST = 2  # of each step; one odd row is more likely a slip


def at_one_step(columns: list[Column], options: Options, report: Report) -> list[Column]:
    """The rows of the step that was picked, or else of the finest."""
    for column in columns:
        if len(column.shapes[1]) < 2 or not column.where(is_plain_date).any():
            continue
        if not all(step_of_shape(shape) in STEPS for shape in column.shapes[1]):
            continue
        steps = np.array([time_step(cell) for cell in column.cells], dtype=object)
        counts = Counter(steps)
        present = [step for step in STEPS if step in counts]
        if len(present) < 2 or None in counts or min(counts.values()) < _FEWEST:
            continue
        years = [{year_in(cell) for cell in column.cells[steps == step]} for step in present]
        if options.pick_step is None and not set.intersection(*years):
            continue  # one series whose step changes, of which no part is to be dropped unasked
        picked = options.pick_step or present[-1]
        if picked not in present:
            raise report.error(f"it has rows by {in_words(present)}, but none by {picked}.")
        if options.pick_step is None:
            report.doubt(
                f"It has rows by {in_words(present)}. Read the {counts[picked]:,} by {picked}; for "
                f"others, pass pick_step={present[-2]!r} (--pick-step)."
            )
        return [each.take(steps == picked) for each in columns]
    return columns
