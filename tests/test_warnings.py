"""Work that several models repeat gives each warning once."""

import pytest

import pyboomss as pb
from pyboomss._checks import each_warning_once, warn


def warn_thrice():
    warn("3 values are out of range.", topic="Range")
    warn("4 values are out of range.", topic="Range")
    warn("A gap was filled.")


def test_warnings_on_one_topic_are_given_once_within_shared_work():
    with pytest.warns(pb.PyboomssWarning) as caught, each_warning_once():
        warn_thrice()
        warn_thrice()
    said = [str(each.message) for each in caught]
    assert said == ["3 values are out of range.", "A gap was filled."]


def test_later_work_warns_again():
    with pytest.warns(pb.PyboomssWarning), each_warning_once():
        warn_thrice()
    with pytest.warns(pb.PyboomssWarning) as caught:
        warn_thrice()
    assert len(caught) == 3
