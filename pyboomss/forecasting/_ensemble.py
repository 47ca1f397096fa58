"""Several futures of the covariates, each as likely as the next."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pyboomss._types import Data
from pyboomss.errors import InputError


def scenarios_of(exog: Any) -> dict[Hashable, Data | None]:
    """By label. A list or a dict of tables is an ensemble; one of columns or rows is one table."""
    if isinstance(exog, Mapping | list | tuple):
        labelled = dict(exog) if isinstance(exog, Mapping) else dict(enumerate(exog))
        if labelled and all(hasattr(each, "columns") for each in labelled.values()):
            return labelled
        if any(hasattr(each, "columns") for each in labelled.values()):
            raise InputError("exog mixes tables with other things. An ensemble holds only tables.")
    return {None: exog}


@contextmanager
def in_scenario(label: Hashable) -> Iterator[None]:
    """So that an error says which one is at fault."""
    try:
        yield
    except InputError as error:
        if label is None:
            raise
        raise InputError(f"In the member {label!r} of exog: {error}") from error
