"""What `lm_spike` makes of the frames and arrays that users bring."""

import numpy as np
import pandas as pd
import pytest

import pyboomss as pb

pytestmark = pytest.mark.filterwarnings("error::pyboomss.PyboomssWarning")

BACKENDS = ["numpy", pytest.param("r", marks=pytest.mark.r)]
_rng = np.random.default_rng(0)
X = pd.DataFrame(_rng.integers(-9, 10, (30, 3)).astype(float), columns=["a", "b", "c"])
Y = (1 + X["a"] / 4 + _rng.normal(size=30)).rename("y")


def fit(*arguments, **options):
    return pb.lm_spike(*arguments, niter=200, **options)


def assert_same_draws(one, other):
    np.testing.assert_array_equal(one.beta, other.beta)
    np.testing.assert_array_equal(one.sigma, other.sigma)


@pytest.mark.parametrize(
    "convert",
    [
        lambda y, X: (y.to_numpy(), X.to_numpy()),
        lambda y, X: (y.tolist(), X.to_numpy().tolist()),
        lambda y, X: (y.to_frame(), X.astype({"a": "Int64", "b": "float32", "c": "int8"})),
        lambda y, X: (y.astype("Float64"), X.astype(object)),
        lambda y, X: (y, X[::-1]),
        lambda y, X: (y.set_axis([0] * 30), X.set_axis([0] * 30)),
    ],
    ids=["arrays", "lists", "dtypes", "objects", "rows in another order", "repeated labels"],
)
def test_other_forms_give_the_same_draws(convert):
    assert_same_draws(fit(*convert(Y, X)), fit(Y, X))


def test_polars_gives_the_same_draws():
    polars = pytest.importorskip("polars")
    table = polars.DataFrame(X.assign(y=Y).to_dict("list"))
    for result in (fit(table["y"], table.drop("y")), fit("y ~ .", data=table)):
        assert_same_draws(result, fit(Y, X))
        np.testing.assert_array_equal(result.predict(table), fit(Y, X).predict())


def test_categories_and_booleans_become_indicators():
    soil = pd.Categorical(["clay", "peat", "sand"] * 10)
    mixed = X.assign(soil=soil, wet=X["b"] > 0)
    by_hand = X.assign(
        peat=1.0 * (soil == "peat"), sand=1.0 * (soil == "sand"), wet=mixed["wet"] * 1
    )
    result = fit(Y, mixed)
    assert_same_draws(result, fit(Y, by_hand))
    one_level = mixed.iloc[[2, 5]].astype({"soil": str})
    np.testing.assert_allclose(result.predict(one_level), result.fittedvalues[[2, 5]])
    with pytest.raises(pb.InputError, match="loam"):
        result.predict(one_level.assign(soil="loam"))


@pytest.mark.parametrize("backend", BACKENDS)
def test_names_are_only_text(backend):
    names = ['é "x"); stop("run")', "`function`", "<script>alert(1)</script>"]
    result = fit(Y, X.set_axis(names, axis=1), backend=backend)
    assert_same_draws(result, fit(Y, X, backend=backend))
    assert list(result.params.index) == ["Intercept", *names]
    assert "<script>" not in result._repr_html_()


@pytest.mark.parametrize("backend", BACKENDS)
def test_incomplete_rows_are_dropped_and_counted(backend):
    y, holes = Y.mask(Y.index == 3), X.astype("Float64")
    holes.loc[[3, 7, 8], "b"] = pd.NA
    before = y.copy(), holes.copy()
    for arguments in ([y, holes], ["y ~ .", holes.assign(y=y)]):
        with pytest.warns(pb.PyboomssWarning, match="Dropped 3 of 30 rows"):
            result = fit(*arguments, backend=backend)
        assert_same_draws(result, fit(Y.drop([3, 7, 8]), X.drop([3, 7, 8]), backend=backend))
        assert list(result.resid.index) == list(Y.index.drop([3, 7, 8]))
        assert "Dropped 3 of 30 rows" in result.summary()
    assert y.equals(before[0])
    assert holes.equals(before[1])


def test_a_response_that_rounding_would_swamp_is_reported():
    with pytest.warns(pb.PyboomssWarning, match="Subtract a constant"):
        fit(Y + 1e9, X)


@pytest.mark.parametrize(("y_unit", "x_unit"), [(1e-45, 1e-45), (1e45, 1e45), (1e-45, 1e45)])
def test_extreme_units_within_the_limits_are_accurate(y_unit, x_unit):
    exact = pb.enumerate_models(Y, X).inclusion_probabilities
    result = pb.lm_spike(Y * y_unit, X * x_unit, niter=20_000, chains=4)
    np.testing.assert_allclose(result.inclusion_probabilities, exact, atol=0.01)


def test_rows_are_paired_by_label():
    with pytest.warns(pb.PyboomssWarning, match="Dropped 5 rows"):
        assert_same_draws(fit(Y[:-2], X[3:]), fit(Y[3:-2], X[3:-2]))


@pytest.mark.parametrize("value", [4.0, 0.0, np.nan])
def test_a_constant_or_empty_column_is_left_out_with_its_prior(value):
    padded = X.assign(flat=value)[["a", "flat", "b", "c"]]
    with pytest.warns(pb.PyboomssWarning, match="Left out 'flat'"):
        result = fit(
            Y, padded, prior=pb.SpikeSlabPrior(prior_inclusion_probabilities=[1, 0, 1, 1, 0])
        )
    assert result.inclusion_probabilities.to_dict() == {"Intercept": 1, "a": 0, "b": 1, "c": 0}
    for new in (X, padded, padded.to_numpy()):
        np.testing.assert_allclose(result.predict(new), result.fittedvalues)


@pytest.mark.parametrize("name", ["const", "Intercept"])
def test_a_column_of_ones_may_serve_as_the_intercept(name):
    own = X.assign(**{name: 1.0})[[name, *X]]
    result = fit(Y, own, intercept=False)
    assert_same_draws(result, fit(Y, X))
    for new in (own, own.to_numpy()):
        np.testing.assert_allclose(result.predict(new), result.fittedvalues)


def test_a_column_of_the_users_called_intercept_keeps_its_values():
    own = X.rename(columns={"a": "Intercept"})
    result = fit(Y, own, intercept=False)
    np.testing.assert_allclose(result.predict(own), own @ result.params)


def test_the_intercept_of_a_formula_can_be_turned_off_either_way():
    frame = X.assign(y=Y)
    assert_same_draws(fit("y ~ .", data=frame, intercept=False), fit("y ~ . - 1", data=frame))
    assert_same_draws(fit("y ~ . - 1", data=frame), fit(Y, X, intercept=False))


def test_a_prior_by_name_is_matched_by_name():
    chances = pd.Series({"c": 0.0, "a": 1.0, "Intercept": 0.0, "b": 1.0})
    result = fit(Y, X, prior=pb.SpikeSlabPrior(prior_inclusion_probabilities=chances))
    assert result.inclusion_probabilities.to_dict() == chances.to_dict()


@pytest.mark.parametrize("backend", BACKENDS)
def test_twins_and_more_columns_than_rows_work(backend):
    rng = np.random.default_rng(1)
    wide = rng.normal(size=(25, 60))
    wide[:, 1] = wide[:, 0]
    y = 4 * wide[:, 0] + rng.normal(size=25)
    result = pb.lm_spike(y, wide, niter=1000, intercept=False, backend=backend)
    assert (result.beta.iloc[:, :2] != 0).any(axis=1).all()
    assert result.params.iloc[:2].sum() == pytest.approx(4, abs=3 / np.sqrt(25))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((Y * 0 + 1, X), {}, "'y' is constant"),
        ((Y.mask(Y.index == 2, np.inf), X), {}, "'y'.*(?i:inf)"),
        ((Y, X.replace(X["b"][0], -np.inf)), {}, "(?i:inf)"),
        ((Y[:2], X[:2]), {}, "Too few rows"),
        ((Y[:0], X[:0]), {}, "rows|empty"),
        ((Y.to_numpy(), X.to_numpy()[1:]), {}, "30 rows.*29"),
        ((Y, X.set_axis(X.index + 100)), {}, "cannot be paired"),
        ((Y, X.set_axis(["a", "a", "b"], axis=1)), {}, "'a'"),
        ((Y, X.rename(columns={"a": "Intercept"})), {}, "'Intercept'"),
        ((Y, X.assign(y=Y)), {}, "'y' is also a column"),
        ((X, X), {}, "y"),
        ((Y,), {"intercept": False}, "no columns"),
        ((Y, X), {"intercept": "no"}, "intercept must be True or False"),
        (("y ~ .",), {}, "needs its data"),
        ((Y,), {"data": X}, "goes with a formula"),
        ((Y, X), {"burn": 200}, "leaves none"),
        ((Y, X), {"seed": -1}, "seed"),
        ((Y, X), {"chains": 10**7}, "4 GB"),
        ((Y, np.zeros((30, 10_001))), {}, "limit of 10,000"),
        ((Y, X * 1e160), {}, "'a'.*astronomic"),
        ((Y, X * 1e90), {}, "'a'.*Rescale"),
        ((Y, X * 1e-90), {}, "'a'.*Rescale"),
        ((Y * 1e-170, X), {}, "'y'.*Rescale"),
        ((Y, X), {"prior": pb.SpikeSlabPrior(prior_inclusion_probabilities=[1] * 3)}, "4 columns"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, options, message):
    with pytest.raises(pb.InputError, match=message):
        fit(*arguments, **options)
