"""Each export of the installed BoomSpikeSlab has a counterpart in the manual, or a reason."""

import re
from pathlib import Path

import pytest
from r_helpers import rscript

import pyboomss as pb

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "r-exports.md"
RESULTS = [getattr(pb, name) for name in pb.__all__ if name.endswith("Results")]
MOST_REASONS = 3


def listed():
    """By export: what the manual says of it."""
    rows = re.findall(r"^\| (`.*?) \| (.*) \|$", PAGE.read_text(), re.M)
    return {name: ours for theirs, ours in rows for name in re.findall(r"`([\w.]+)`", theirs)}


@pytest.mark.r
def test_the_manual_lists_every_export():
    exports = rscript("-e", 'cat(getNamespaceExports("BoomSpikeSlab"))').stdout.split()
    assert sorted(listed()) == sorted(exports)


def test_each_counterpart_exists_and_few_have_only_a_reason():
    reasons = [name for name, ours in listed().items() if ours.startswith("None. ")]
    assert len(reasons) <= MOST_REASONS
    for name, ours in listed().items():
        calls = re.findall(r"`(pb|fit|basis)\.(\w+)", ours)
        assert calls or name in reasons, name
        for owner, member in calls:
            owners = {"pb": [pb], "fit": RESULTS, "basis": [pb.BsplineBasis([1], [0, 2])]}[owner]
            assert any(hasattr(each, member) for each in owners), (name, member)
