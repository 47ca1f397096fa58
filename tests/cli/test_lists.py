"""An option that takes a list takes it with commas, or repeated."""

import re

import numpy as np
import pandas as pd

import pyboomss as pb

QUICK = "--target head --backend numpy --niter 100 --chains 1 --lags 1 --ar-lags 1"


def test_a_repeated_id_names_the_series_by_every_key(shell, well):
    heads, weather = well
    rows = weather.assign(head=heads).dropna()
    keys = [("north", "deep"), ("north", "shallow"), ("south", "deep")]
    pd.concat(rows.assign(site=site, layer=layer) for site, layer in keys).to_csv("wells.csv")
    shell.run(f"fit wells.csv {QUICK} --id site --id layer --out repeated.csv")
    shell.run(f"fit wells.csv {QUICK} --id site,layer --out commas.csv")
    repeated = pd.read_csv("repeated.csv")
    assert repeated["unique_id"].nunique() == 3
    assert repeated.equals(pd.read_csv("commas.csv"))


def test_settings_by_column_may_share_one_option(shell, well):
    line = f"fit heads.csv weather.csv {QUICK} --freq W --aggregate rain=sum,temp=max --save fit"
    shell.run(line)
    expected = well[1].resample("W").agg({"rain": "sum", "temp": "max"})
    found = pb.load("fit").data[["rain", "temp"]][1:-1]
    assert np.allclose(found, expected.loc[found.index])


def test_a_name_with_a_comma_takes_a_setting(shell, well):
    well[1].rename(columns={"rain": "rain, mm"}).to_csv("named.csv")
    settings = "--freq W --aggregate 'rain, mm=sum' --sign 'rain, mm=-'"
    shell.run(f"fit heads.csv named.csv {QUICK} {settings} --save fit")
    fit = pb.load("fit")
    assert fit.data["rain, mm"].mean() > 5 * well[1]["rain"].mean()
    assert (fit.beta.filter(like="rain, mm") <= 0).all(axis=None)


def test_the_advice_on_a_column_left_out_keeps_the_other_covariates(shell, well):
    weather = well[1]
    weather.assign(gate=np.where(weather["temp"] > 9, "open", "shut")).to_csv("gate.csv")
    line = f"fit heads.csv gate.csv {QUICK} --save fit"
    flag = re.search(r"name it in (--\w+)", shell.run(line).stderr)[1]
    shell.run(f"{line} {flag} gate")
    assert pb.load("fit").covariates == ["rain", "temp", "gate"]
