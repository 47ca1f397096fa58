"""The code in the README and the manual runs, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from click.testing import CliRunner
from terms_helpers import catchment

import pyboomss as pb
from pyboomss import cli

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
WELL = ROOT / "docs" / "groundwater.md"
pytestmark = pytest.mark.filterwarnings("ignore::pyboomss.errors.PyboomssWarning")
each_page = {"ids": lambda page: page.name}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def run(page, with_r=False):
    namespace = {}
    for block in blocks(page, "python"):
        if with_r or not block.startswith("# Needs R."):
            exec(compile(block, page.name, "exec"), namespace)
    assert namespace["pb"] is pb


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture
def well_folder(real_data, tmp_path):
    for name in ("heads.csv", "weather.csv"):
        (tmp_path / name).write_bytes((real_data / "usa" / name).read_bytes())


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p != WELL and blocks(p, "python")], **each_page
)
def test_the_python_runs(page):
    run(page)


@pytest.mark.r
@pytest.mark.parametrize("page", [p for p in PAGES if "# Needs R." in p.read_text()], **each_page)
def test_the_python_that_needs_r_runs(page):
    run(page, with_r=True)


def test_the_walk_through_runs_in_python(well_folder):
    run(WELL)
    assert Path("well.html").stat().st_size > 0
    assert "readings that the fit did not see" in Path("years.html").read_text()


def test_the_walk_through_runs_on_the_command_line(well_folder):
    for line in blocks(WELL, "sh")[0].splitlines():
        result = CliRunner().invoke(cli.main, shlex.split(line)[1:])
        assert result.exit_code == 0, result.output
    assert "hi-95" in result.output


def twice_monthly_well(heads, weather):
    """What the README's command prints, and its report."""
    heads[heads.index.day.isin([14, 28])].to_csv("heads.csv")
    weather.to_csv("weather.csv")
    result = CliRunner().invoke(cli.main, shlex.split(blocks(README, "sh")[0])[1:])
    assert result.exit_code == 0, result.output
    return " ".join(result.stdout.split()), Path("well.html").read_text()


@pytest.mark.parametrize("backend", ["numpy", pytest.param("r", marks=pytest.mark.r)])
def test_the_readme_takes_a_twice_monthly_well_to_a_report(backend, monkeypatch):
    monkeypatch.setenv("PYBOOMSS_BACKEND", backend)
    days = pd.date_range("2012-01-01", "2018-12-31")
    printed, page = twice_monthly_well(*(each.set_axis(days) for each in catchment(len(days))))
    assert f"Backend {backend}" in printed
    assert float(re.search(r"On the 48 readings .*? NSE (\S+),", page)[1]) > 0.8


def test_the_readme_quotes_the_real_well(well_folder):
    printed, _ = twice_monthly_well(pb.read_table("heads.csv"), pb.read_table("weather.csv"))
    quoted = re.search(r"(On the \d+ readings .* NSE )(\S+),", README.read_text())
    found = re.search(rf"{quoted[1]}(\S+),", printed)
    assert float(found[1]) == pytest.approx(float(quoted[2]), abs=0.01)


@pytest.mark.parametrize("page", PAGES, **each_page)
def test_links_lead_somewhere(page):
    broken = []
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        headings = (
            re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor and path.exists() else []
        )
        anchors = [
            re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
        ]
        if not path.exists() or (anchor and anchor not in anchors):
            broken.append(f"{target}#{anchor}")
    assert broken == []


def test_the_reference_names_all_that_is_public():
    text = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in pb.__all__ if f"`{name}`" not in text] == []
