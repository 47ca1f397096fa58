import html
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pandas as pd
import pytest
import shown_results as shown

import pyboomss as pb


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.pieces = set(), [], []
        self.feed(source)
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.pieces.append(data)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    returned = shown.fit().to_html(
        path,
        also=[shown.backtest()],
        forecast=shown.fit().forecast(3, known=[]),
        command=f"pyboomss fit wells.csv --columns {shown.SCRIPT}",
        notes=["Left out <b>remarks</b> of the café."],
    )
    assert path.read_text("utf-8") == returned
    return path


@pytest.fixture(scope="module")
def page(report):
    return Page(report.read_text("utf-8"))


def test_the_top_says_what_was_selected_and_filled_and_how_well_it_forecasts(page):
    top = page.text.partition("Details")[0]
    inputs = shown.fit().covariate_inclusion_probabilities
    assert all(repr(name) in top for name in inputs.index[inputs > 0.5])
    assert f"{shown.backtest().metrics()['rmse_ratio'].max():.2f} of the naive" in top
    assert top.count(shown.fit().notes[0]) == 1
    assert "Left out <b>remarks</b> of the café." in top
    assert "Not measured" not in top


def test_it_says_how_often_each_candidate_was_selected(page):
    table = page.text.partition("How often each candidate was selected")[2]
    assert shown.backtest().selected["_x"].all()
    assert " _x 1 1 " in table


def test_the_printed_settings_repeat_the_fit(report):
    printed = re.search("<code>(.*?)</code>", report.read_text("utf-8")).group(1)
    settings = eval(f"dict({html.unescape(printed)})", {"SpikeSlabPrior": pb.SpikeSlabPrior})
    names = list(settings)
    of_model = {name: settings.pop(name) for name in names[: names.index("method")]}
    again = shown.model(**of_model).fit(**settings)
    pd.testing.assert_frame_equal(again.beta, shown.fit().beta)


def test_it_names_the_command_and_the_versions(page):
    ending = page.text.partition("To repeat this")[2]
    assert f"--columns {shown.SCRIPT}" in ending
    assert all(f"{name} {version}" in ending for name, version in shown.fit().versions.items())


def test_it_needs_no_other_file_and_holds_no_script(page):
    assert len(page.links) > 5 and all(link.startswith("data:") for link in page.links)
    assert "script" not in page.tags and "url(" not in page.text


def test_a_forecast_far_from_zero_keeps_the_digits_that_differ():
    frame = pd.DataFrame({"mean": [152.3141], "lo-80": 152.3012, "hi-80": 152.3278})
    text = Page(pb.enumerate_models(*shown.data()).to_html(forecast=frame)).text
    assert "152.3141 152.3012 152.3278" in text


def test_losing_to_the_naive_forecast_is_at_the_top():
    walk = shown.data()[0].cumsum()
    model = pb.SpikeSlabAR(walk, ar_lags=0, X=shown.data()[1][["=1+1"]], lags=0)
    bt = model.backtest(1, 20, known="all", refit=False, progress=False, **shown.QUICK)
    assert "FAIL Against naive: the model loses" in Page(bt.to_html()).text.partition("Details")[0]


def test_a_fit_alone_claims_no_accuracy():
    res = pb.SpikeSlabAR(shown.data()[0], ar_lags=2).fit(chains=1, **shown.QUICK)
    text = Page(res.to_html()).text
    assert "Accuracy Not measured" in text and "Nothing was filled" in text


def test_a_loaded_regression_gives_the_same_page(tmp_path):
    shown.regression().save(tmp_path / "fit.zip")
    assert pb.load(tmp_path / "fit.zip").to_html() == shown.regression().to_html()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"also": ["text"]}, "also takes results"), ({"forecast": [1.0]}, "must be a DataFrame")],
)
def test_a_failure_leaves_the_old_file(tmp_path, arguments, message):
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(pb.InputError, match=message):
        shown.fit().to_html(path, **arguments)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("result", [shown.regression, shown.fit, shown.backtest])
def test_notebooks_get_tables_in_which_names_stay_text(result):
    page = Page(result()._repr_html_())
    assert "table" in page.tags and "script" not in page.tags
    assert shown.TARGET in page.text and "{" not in page.text
    assert result is shown.backtest or shown.SCRIPT in page.text


INSPECTOR = """<!DOCTYPE html><meta charset="utf-8"><pre id="seen"></pre>
<iframe width="1000" srcdoc="REPORT" onload="
  const page = this.contentDocument;
  seen.textContent = JSON.stringify({
    scripts: page.scripts.length,
    rows: [...page.querySelectorAll('tbody th')].map(cell => cell.innerText),
    widths: [...page.images].map(image => image.naturalWidth),
    fetched: this.contentWindow.performance.getEntriesByType('resource').length,
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
  })"></iframe>"""


def test_a_browser_shows_every_picture_and_names_as_text(report, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if browser is None:
        pytest.skip("needs Chromium on PATH")
    # The report forbids scripts, so a page around it asks the browser what it shows.
    inspector = tmp_path / "inspector.html"
    source = html.escape(report.read_text("utf-8"))
    inspector.write_text(INSPECTOR.replace("REPORT", source), "utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [browser, *flags, "--dump-dom", inspector.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()
    seen = json.loads(html.unescape(re.search('<pre id="seen">(.*?)</pre>', dom).group(1)))
    assert (seen["scripts"], seen["fetched"], seen["overflows"]) == (0, 0, False)
    assert set(shown.NAMES) <= set(seen["rows"])
    assert len(seen["widths"]) > 5 and min(seen["widths"]) > 0
