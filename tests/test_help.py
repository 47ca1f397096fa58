"""`help()` describes every public call and each of its arguments, and its examples run."""

import doctest
import inspect
import re

import pytest
from numpydoc.docscrape import NumpyDocString

import pyboomss as pb


def public():
    found = {
        name: getattr(pb, name)
        for name in [*pb.__all__, "SpikeSlabRegressor", "SpikeSlabClassifier"]
    }
    for name, value in list(found.items()):
        if inspect.ismodule(value):
            found |= {f"{name}.{member}": getattr(value, member) for member in value.__all__}
        elif inspect.isclass(value):
            for base in reversed(value.__mro__):
                own = vars(base) if base.__module__.startswith("pyboomss") else {}
                for member, item in own.items():
                    ours = getattr(item, "__module__", "pyboomss").startswith("pyboomss")
                    if ours and member[0] != "_" and (isinstance(item, property) or callable(item)):
                        found[f"{name}.{member}"] = item
    return found


PUBLIC = public()
# Users receive these, and never build them.
RECEIVED = re.compile(r"\w+(Results|Error|Warning)|ExactPosterior|BackendComparison|Simulation")
WITH_EXAMPLES = """lm_spike SpikeSlabAR SpikeSlabAR.fit SpikeSlabAR.backtest SpikeSlabPrior
    SpikeSlabARResults.forecast SpikeSlabARResults.append backtest_many forecast_many read_table
    load simulate enumerate_models log_returns logit_spike probit_spike poisson_spike
    qreg_spike AutoSpikeSlabAR AutoSpikeSlabAR.fit AutoSpikeSlabAR.backtest fit_many simulate_many
    terms.Holidays terms.Step terms.Trend impact SpikeSlabARResults.effect
    SpikeSlabARResults.step_response SpikeSlabARResults.probability
    SpikeSlabARResults.past_years mlm_spike BsplineBasis SpikeSlabPriorDirect""".split()  # noqa: SIM905


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_described(name):
    value = PUBLIC[name]
    text = NumpyDocString(inspect.cleandoc(value.__doc__ or ""))
    assert "".join(text["Summary"])
    if not callable(value) or RECEIVED.fullmatch(name):
        return
    described = [
        each.strip(" *")
        for item in text["Parameters"]
        if item.desc
        for each in item.name.split(",")
    ]
    signature = inspect.signature(value)
    assert sorted(described) == sorted(set(signature.parameters) - {"self"})
    if inspect.isfunction(value) and signature.return_annotation not in (None, "None"):
        assert text["Returns"]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)
