from pathlib import Path

import pandas as pd
import pytest
from effect_helpers import regions

import pyboomss as pb

LONG = "impact long.csv --target sales --niter 50"


@pytest.fixture
def wide(shell):
    wide = regions(16, 9).round(2).rename_axis("year").rename(columns={"r0": "<b>Cork, East"})
    rows = wide.melt(var_name="region", value_name="sales", ignore_index=False)
    rows.assign(people=1000 + rows.index).sample(frac=1, random_state=0).to_csv("long.csv")
    return wide


def test_a_long_file_gives_what_python_does(shell, wide):
    found = shell.json(f"{LONG} --id region --treated R1 --start 2010")
    expected = pb.impact(wide["r1"], wide.drop(columns="r1"), 2010, niter=50)
    assert found["method"] == "synthetic" and len(found["before"]) == 10
    assert found["weights"] == pytest.approx(expected.weights.to_dict())
    assert found["table"]["average"] == pytest.approx(expected.table.loc["average"].to_dict())
    assert any("Left out 'people'" in note for note in found["notes"])


@pytest.mark.slow
def test_treated_regions_may_have_their_own_starts(shell, wide):
    line = f"{LONG} --id region --treated '<b>Cork, East=2011' --treated r1 --start 2010"
    found = shell.json(f"{line} --out effects.csv --report page.html --units sales=kg")
    assert list(found["table"]) == ["<b>Cork, East", "r1", "average"]
    assert len(found["weights"]) == 7
    assert pd.read_csv("effects.csv")["unique_id"].value_counts().tolist() == [6, 5]
    page = Path("page.html").read_text()
    assert "&lt;b&gt;Cork" in page and "<b>Cork" not in page and " kg " in page


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--id region --start 2010", "Give both"),
        ("--treated r1 --start 2010", "Give both"),
        ("--id region --treated r1", "--treated 'r1=1989'"),
        ("--id region --treated r11=2010", "Did you mean 'r1'"),
        ("--id region --treated r1=2010 --treated r1=2011", "two starts"),
        ("--id region --treated r1=2010 --columns people", "Leave out --columns"),
    ],
)
def test_what_is_wrong_is_said(shell, wide, options, words):
    assert words in shell.error(f"{LONG} {options}")
