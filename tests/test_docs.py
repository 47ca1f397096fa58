"""The code in the README and the manual runs, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner

import pyboomss as pb
from pyboomss import cli

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
GUIDES = [README, *sorted((ROOT / "docs" / "guides").glob("*.md"))]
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
    return namespace


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    yield
    from matplotlib import pyplot

    pyplot.close("all")


def run_commands(page):
    """What they print."""
    printed = ""
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("pyboomss "):
            result = CliRunner().invoke(cli.main, shlex.split(line)[1:])
            assert result.exit_code == 0, result.output
            printed += result.stdout
    return " ".join(printed.split())


def write_samples():
    assert CliRunner().invoke(cli.main, ["demo", "--files", "samples"]).exit_code == 0


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], **each_page)
def test_the_python_runs(page):
    write_samples()
    names = run(page)
    # The guides state the truth of the samples.
    if page.name == "well.md":
        assert names["fit"].gains.loc["pump", "gain"] == pytest.approx(-0.2e-3, rel=0.1)
    if page == ROOT / "docs" / "guides" / "counts.md":
        _, low, high, _ = names["fit"].cumulative_ratio("rain", 0, values=[50]).iloc[0]
        assert low < 2.718 < high
        _, low, high = names["found"].table.loc["ratio"]
        assert low < 0.6 < high < 1
    if page.name == "intervention.md":
        _, low, high = names["found"].table.loc["average"]
        assert 0 < low < 0.15 < high and names["found"].checks["passed"].all()


@pytest.mark.r
@pytest.mark.parametrize("page", [p for p in PAGES if "# Needs R." in p.read_text()], **each_page)
def test_the_python_that_needs_r_runs(page):
    write_samples()
    run(page, with_r=True)


@pytest.mark.slow
@pytest.mark.parametrize("page", GUIDES, **each_page)
def test_the_commands_run_and_write_their_reports(page):
    printed = run_commands(page)
    for report in re.findall(r"--report (\S+)", "".join(blocks(page, "sh"))):
        assert "<figure" in Path(report).read_text()
    assert Path("samples/heads.csv").exists()
    assert "FAIL" not in printed
    if page.name == "well.md":
        assert float(re.search(r"On the 48 readings .*? NSE (\S+),", printed)[1]) > 0.9


@pytest.mark.slow
def test_a_real_well_with_two_heads_a_month_needs_one_command(real_data):
    heads = pb.read_table(real_data / "usa" / "heads.csv")
    heads[heads.index.day.isin([14, 28])].to_csv("heads.csv")
    words = ["simulate", "heads.csv", str(real_data / "usa" / "weather.csv"), "--target", "head"]
    result = CliRunner().invoke(cli.main, [*words, "--terms", "auto", "--end", "2016"])
    # pastas reaches 0.855 from all the daily heads.
    assert float(re.search(r"NSE\s+(\S+),", result.stdout)[1]) > 0.89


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
    text = (ROOT / "docs" / "reference" / "api.md").read_text()
    assert [name for name in pb.__all__ if f"`{name}`" not in text] == []
