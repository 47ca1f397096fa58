import pickle
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyboomss as pb
from pyboomss.errors import InputError, PyboomssWarning
from pyboomss.regression.formula._matrix import Formula, build
from pyboomss.storage._archive import read_archive, write_archive

SMALL = pd.DataFrame(
    {
        "y": [1.0, 2, 4, 8],
        "x": [1, 2, 3, 6],
        "f": ["b", "B", "a", "b"],
        "on": [True, False, True, True],
    },
    index=[7, 7, 5, 1],
)
WORDS = ["b", "B", "a", "Z", "_x", "10", "9", "a b", "a-c", "ab", "é", "e", "f", "Éa", "øl", "oz"]


def make_data():
    rng, n = np.random.default_rng(1), 80
    frame = pd.DataFrame(rng.uniform(1, 3, (n, 5)), columns=["y", "x", "z", "rain.mm", "a ~ b"])
    frame["k"] = rng.choice([2, 10, 33], n)
    frame["f"] = rng.choice(["b", "B", "a"], n)
    frame["g"] = pd.Categorical(rng.choice(["v", "u", "w"], n), ["w", "unused", "u", "v"])
    frame["o"] = pd.Categorical(rng.choice(list("pqrst"), n), list("tsrxqp"), ordered=True)
    frame["on"] = rng.random(n) < 0.5
    frame["word"] = WORDS * 5
    frame["gappy"] = frame["x"].where(frame["f"] != "a") ** 2
    return frame


DATA = make_data()
R_FORMULAS = [
    "y ~ .",
    "y ~ . - gappy - word",
    "log(y) ~ . - 1",
    "y / z ~ 0 + .",
    "y ~ 1",
    "y ~ -1 + x + f + g",
    "y ~ x + -1",
    "y ~ x - 1 + 1",
    "y ~ on - 1",
    "y ~ o + f - 1",
    "y ~ x:f + g:on - 1",
    "y ~ f:g",
    "y ~ f:g + g:on + f:x",
    "y ~ g:f + f + g",
    "y ~ f * o * x",
    "y ~ (x + f + g + on)^3 - f:g",
    "y ~ (x + f) ** 2",
    "y ~ f / g / x",
    "y ~ (f + g) / (x + z)",
    "y ~ f + (x + g) %in% f",
    "y ~ z * x %in% (f + g)",
    "y ~ word",
    "y ~ factor(word) + as.factor(k) + factor(o) + factor(on)",
    "y ~ gappy + f + scale(x) + poly(z, 2)",
    "y ~ scale(gappy) + scale(x, center=FALSE) + scale(z, scale=F) + scale(k, 1, 2)",
    "y ~ poly(x, 3) * f + poly(z, degree=2, raw=TRUE):poly(k, 2)",
    "sqrt(y) ~ log(x) + log(z, 2) + exp(-z) + abs(x - 2) + I(x^2) + I(-z**2 + 1e-1)",
    "y ~ I(k %% 3) + I(k %/% 3) + I(2^-x^2) + I(on * x)",
    "y ~ I(x > 2) + I(f == 'a') + I(x > 2 & !z > 2 | on) + I(gappy < 4)",
    "`a ~ b` ~ rain.mm * f + log(rain.mm)",
    "on ~ `a ~ b`:g + I(`a ~ b` / x)",
    "y ~ I(x * k %% 3) + I((x * k) %% 3) + I(2 / x * k %/% 3 %% 2) + I(-k %% 3 * 2)",
    "y ~ relevel(g, ref = 'u') + relevel(factor(f), 'B') + relevel(factor(k), 3)",
    "y ~ factor(k, levels = c(33, 2, 10)) + factor(f, c('B', 'b', 'a'), c('p', 'q', 'p'))",
    "y ~ factor(k, labels = c('s', 'm', 'l')) + factor(o, ordered = FALSE)",
    "y ~ ordered(k) + ordered(f, levels = c('B', 'a', 'b')) + factor(g, ordered = TRUE)",
    "y ~ cut(x, 3) + cut(z, c(0, 1.5, 2, Inf), right = FALSE) + cut(k, 2, labels = FALSE)",
    "y ~ cut(x, quantile(x, seq(0, 1, 0.25)), include.lowest = TRUE, ordered_result = T)",
    "y ~ cut(k, c(2, 10, 33), include.lowest = T) + cut(z, breaks = 0:3, labels = c(7, 8, 9))",
    "y ~ ifelse(x > 2, z, 0) + ifelse(on, 'hi', f) + ifelse(is.na(gappy), 0, gappy)",
    "y ~ ifelse(x > 2, TRUE, on) + ifelse(gappy > 4, 1, -1)",
    "y ~ pmin(x, 2) + pmax(x, z, 1.5) + pmax(gappy, 3, na.rm = TRUE) + pmax(0, x - mean(x))",
    "y ~ interaction(f, on) + interaction(k, g, sep = '_', drop = TRUE)",
    "y ~ as.numeric(g) + as.numeric(o) + as.numeric(on) + as.integer(x) + as.numeric(factor(g))",
    "y ~ as.numeric(as.character(factor(k))) + as.numeric(relevel(factor(f), 'b'))",
    "y ~ I((x - mean(x)) / sd(x)) + I(gappy - median(gappy, na.rm = TRUE)) + I(z / max(z))",
    "y ~ I(f %in% c('a', 'B')) + I(k %in% 1:5) + I(!g %in% 'u') + I(2 * k %in% c(10, 33))",
    "y ~ I(gappy %in% c(1, 2) | on) + I(factor(k) == 10) + (x > 2) + (f == 'a'):z",
    "y ~ poly(x, z, degree = 2) + polym(x, k, rain.mm, degree = 2, raw = TRUE) + poly(z, deg = 2)",
    "y ~ cbind(x, z, k) + round(x, 1) + sign(z - 2) + sin(2 * pi * x / 12) + log(x, exp(1))",
    "y ~ bs(x) + bs(z, df = 6) + splines::bs(rain.mm, knots = c(1.5, 2.5), degree = 1)",
    "y ~ bs(x, 5, intercept = TRUE, Boundary.knots = c(0, 4)) + bs(gappy, df = 4):on - 1",
    "y ~ ns(x) + ns(z, 2) + ns(rain.mm, df = 5) + ns(`a ~ b`, 3, intercept = TRUE)",
    "y ~ ns(x, knots = quantile(x, c(0.3, 0.6)), Boundary.knots = c(1.2, 2.8)) + ns(z, 4L)",
    "y ~ ns(pmax(x, 1.8), 5) + bs(pmin(z, 2.2), df = 7)",
]
R_SCRIPT = """
library(splines)
if (capabilities("ICU")) icuSetCollate(locale = "root")
d <- read.csv("data.csv", check.names = FALSE, encoding = "UTF-8")
d$on <- d$on == "True"
d$g <- factor(d$g, c("w", "unused", "u", "v"))
d$o <- factor(d$o, c("t", "s", "r", "x", "q", "p"), ordered = TRUE)
formulas <- readLines("formulas.txt")
for (i in seq_along(formulas)) {
  frame <- model.frame(as.formula(formulas[i]), d, drop.unused.levels = TRUE)
  both <- cbind(model.response(frame, "numeric"), model.matrix(terms(frame), frame))
  write.csv(both, paste0(i, ".csv"))
}
"""


def assert_same_as_r(formulas, folder):
    DATA.to_csv(folder / "data.csv", index=False)
    (folder / "formulas.txt").write_text("\n".join(formulas) + "\n")
    (folder / "matrices.R").write_text(R_SCRIPT)
    subprocess.run(["Rscript", "--vanilla", "matrices.R"], cwd=folder, check=True)
    for number, formula in enumerate(formulas, start=1):
        expected = pd.read_csv(folder / f"{number}.csv", index_col=0, encoding_errors="replace")
        y, X, _ = build(formula, DATA)
        ours = pd.concat([y, X], axis=1).dropna()
        assert list(ours.index + 1) == list(expected.index), formula
        np.testing.assert_allclose(ours, expected, atol=1e-11, err_msg=formula)


def random_terms(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(["x", "z", "f", "g", "on", "o", "poly(k, 2)"])
    operator = rng.choice(["+", "+", "+", ":", "*", "/", "%in%", "^"])
    if operator == "^":
        return f"({random_terms(rng, depth - 1)} + z)^{rng.integers(2, 4)}"
    text = f"{random_terms(rng, depth - 1)} {operator} {random_terms(rng, depth - 1)}"
    return f"({text})" if rng.random() < 0.5 else text


def random_formulas(count):
    rng = np.random.default_rng(2)
    endings = ["", "", "- 1", "+ 0", "- f", "- x - 1", "- f:g"]
    return [f"y ~ {random_terms(rng, 3)} {rng.choice(endings)}" for _ in range(count)]


@pytest.mark.r
def test_matrices_are_those_of_r(tmp_path):
    assert_same_as_r(R_FORMULAS, tmp_path)


@pytest.mark.r
def test_random_formulas_expand_as_in_r(tmp_path):
    assert_same_as_r(random_formulas(60), tmp_path)


@pytest.mark.parametrize(
    ("right", "names"),
    [
        (".", "Intercept x f[T.b] f[T.B] on[T.True]"),
        ("x + f + on - 1", "x f[a] f[b] f[B] on[T.True]"),
        ("x:on + on + x", "Intercept on[T.True] x x:on[T.True]"),
        ("on / x", "Intercept on[T.True] on[False]:x on[True]:x"),
        ("x %in% on + 0", "x:on[False] x:on[True]"),
        ("C(x) + np.log(x)", "Intercept C(x)[T.2] C(x)[T.3] C(x)[T.6] np.log(x)"),
    ],
)
def test_names_and_order(right, names):
    assert list(build(f"y ~ {right}", SMALL)[1]) == names.split()


def test_values_by_hand():
    before = SMALL.copy()
    y, X, _ = build("log2(y) ~ x * f + I(x^2) + I(x**2) + scale(x)", SMALL)
    expected = {
        "Intercept": [1, 1, 1, 1],
        "x": [1, 2, 3, 6],
        "f[T.b]": [1, 0, 0, 1],
        "f[T.B]": [0, 1, 0, 0],
        "I(x ** 2)": [1, 4, 9, 36],
        "scale(x)": np.array([-2, -1, 0, 3]) / np.sqrt(14 / 3),
        "x:f[T.b]": [1, 0, 0, 6],
        "x:f[T.B]": [0, 2, 0, 0],
    }
    pd.testing.assert_frame_equal(X, pd.DataFrame(expected, SMALL.index, dtype=float))
    pd.testing.assert_series_equal(y, pd.Series([0.0, 1, 2, 3], SMALL.index, name="log2(y)"))
    pd.testing.assert_frame_equal(SMALL, before)


def test_ordered_categories_get_polynomial_contrasts():
    data = {"y": [1, 2, 3], "o": pd.cut([1, 2, 3], [0, 1, 2, 3, 4])}
    X = build("y ~ o", data)[1]
    np.testing.assert_allclose(X["o[.L]"], np.array([-1, 0, 1]) / np.sqrt(2), atol=1e-15)
    np.testing.assert_allclose(X["o[.Q]"], np.array([1, -2, 1]) / np.sqrt(6))


def test_text_levels_are_in_dictionary_order():
    levels = build("y ~ word", DATA)[2].factors["word"][0]
    assert "|".join(levels) == "_x|10|9|a|a b|a-c|ab|b|B|e|é|Éa|f|øl|oz|Z"


@pytest.mark.slow
@given(st.text(min_size=1, max_size=8).filter(lambda name: name != "y"))
def test_any_name_can_be_quoted(name):
    data = pd.DataFrame({"y": [1, 2], name: [3, 4]})
    quoted = "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"
    X = build(f"y ~ . + {quoted} + I(2 * {quoted}) - 1", data)[1]
    assert (X.columns[0], X.to_numpy().tolist()) == (name, [[3, 6], [4, 8]])


@pytest.mark.parametrize("name", ["class", "in", "log", "C", "T", "dot", "alias0", "x.1", ".x"])
def test_names_that_mean_something_else_in_python(name):
    X = build(f"y ~ {name} + log({name})", {"y": [1, 2], name: [1, 1]})[1]
    assert X.iloc[0].to_dict() == {"Intercept": 1, name: 1, f"log({name})": 0}


def test_incomplete_rows_are_nan_and_lend_no_level():
    data = SMALL.assign(x=pd.array([1, None, 3, 6]), other=np.nan)
    y, X, _ = build("y ~ x + f", data)
    assert list(X) == ["Intercept", "x", "f[T.b]"]
    assert y.isna().tolist() == [False, True, False, False]
    assert X.isna().sum(axis=1).tolist() == [0, 3, 0, 0]


def test_undefined_values_and_a_repeated_response_are_reported():
    with pytest.warns(PyboomssWarning, match="undefined in 1 row"):
        assert build("y ~ sqrt(x - 2)", SMALL)[0].isna().sum() == 1
    with pytest.warns(PyboomssWarning, match="response y is left out"):
        assert list(build("y ~ y + x", SMALL)[1]) == ["Intercept", "x"]


@pytest.mark.parametrize("text", R_FORMULAS)
def test_a_saved_formula_repeats_the_training_columns(text, tmp_path):
    _, X, formula = build(text, DATA)
    write_archive(tmp_path / "saved", "test", {"formula": formula})
    loaded = read_archive(tmp_path / "saved")[1]["formula"]
    assert loaded == formula == pickle.loads(pickle.dumps(formula))
    for count in (0, 1, 5):
        rows = X.dropna().index[:count]
        new = DATA.loc[rows].drop(columns="y").iloc[:, ::-1].astype({"g": object, "o": object})
        pd.testing.assert_frame_equal(loaded.matrix(new.assign(extra=1)), X.loc[rows])


def test_new_data():
    formula = build("y ~ . - on", SMALL)[2]
    new = formula.matrix({"x": [5, 5], "f": ["B", None]})
    np.testing.assert_array_equal(new, [[1, 5, 0, 1], [np.nan] * 4])
    with pytest.raises(InputError, match="'f' has the level 'c'"):
        formula.matrix({"x": [5], "f": ["c"]})
    with pytest.raises(InputError, match="no 'f'"):
        formula.matrix({"x": [5]})
    with pytest.raises(InputError, match="'x' holds text"):
        formula.matrix({"x": ["five"], "f": ["a"]})


@pytest.mark.parametrize(
    "term",
    [
        "print(x)",
        "np.load(x)",
        "x.sum()",
        "I(x).real",
        "I(x[0])",
        "I([x for x in x])",
        "I((lambda: x)())",
        "np.add(x, x, x)",
        "np.log(x, out=x)",
        "np.add.reduce(x)",
        "{print(x)}",
        "log(*x)",
    ],
)
def test_other_code_is_refused_in_new_and_in_loaded_formulas(term, capsys):
    refusal = "not allowed|Cannot read|argument"
    with pytest.raises(InputError, match=refusal):
        build(f"y ~ {term}", SMALL)
    with pytest.raises(InputError, match=refusal):
        Formula(f"y ~ {term}", ("y", "x"), {}, {}).matrix(SMALL)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        ("y ~ rain_mm", DATA, "Did you mean 'rain.mm'"),
        ("x + f", SMALL, "no response"),
        ("~ x", SMALL, "no response"),
        ("y ~", SMALL, "Cannot read"),
        ("y ~ x +", SMALL, "Cannot read"),
        ("y ~ * x", SMALL, "Cannot read"),
        ("y ~ (x", SMALL, "Cannot read"),
        ("y ~ x f", SMALL, "Cannot read"),
        ("y ~ (]", SMALL, "Cannot read"),
        ("y ~ ()x", SMALL, "Cannot read"),
        ("y ~ x | f", SMALL, "Cannot read"),
        ("y ~ `x", SMALL, "Cannot read"),
        ("y ~ 2 * x", SMALL, "uses no column"),
        ("y ~ x^0.5", SMALL, "whole number"),
        ("f ~ x", SMALL, "'f' holds text"),
        ("y ~ log(f)", SMALL, "'f' holds text"),
        ("y ~ log(x - 1)", SMALL, "infinite"),
        ("y ~ I(x + 9^9^9^9)", SMALL, "infinite"),
        ("y ~ poly(x, 4)", SMALL, "Lower the degree"),
        ("y ~ poly(x, degree = y)", SMALL, "must be a number"),
        ("y ~ x + offset(log(x))", SMALL, "ignores an offset.*exposure="),
        ("y ~ x + (1 | f)", SMALL, "random effect.*NestedRegression"),
        ("d$y ~ d$x", SMALL, "write x"),
        ("y ~ s(x)", SMALL, r"ns\(x"),
        ("y ~ lag(x)", SMALL, "leaves a column as it is"),
        ("y ~ mean(x)", SMALL, "uses no column"),
        ("y ~ I(x - mean(y))", SMALL.assign(y=[1, 2, None, 4]), "na.rm = TRUE"),
        ("y ~ I(x + c(1, 2))", SMALL, "2 values"),
        ("y ~ I(x %in% y)", SMALL, "not a column"),
        ("y ~ relevel(f, 'c')", SMALL, "no 'c'"),
        ("y ~ relevel(factor(x), 6)", SMALL, "ref = '6'"),
        ("y ~ factor(f, levels = c('p', 'q'))", SMALL, "no row has any"),
        ("y ~ factor(f, labels = c('p', 'q'))", SMALL, "3 levels, but 2 labels"),
        ("y ~ cut(x, c(1, 1, 9))", SMALL, "breaks are the same"),
        ("y ~ cut(x, 1e9)", SMALL, "limit"),
        ("y ~ cut(x, seq(0, 1, 1e-12))", SMALL, "limit"),
        ("y ~ as.numeric(f)", SMALL, r"as.numeric\(factor"),
        ("y ~ ifelse(on, factor(f), 0)", SMALL, "as.character"),
        ("y ~ bs(x, df = 2)", SMALL, "at least 3"),
        ("y ~ bs(x, df = 1e9)", SMALL, "limit"),
        ("y ~ ns(x, knots = 9)", SMALL, "between 1 and 6"),
        ("y ~ bs(x, nodes = 3)", SMALL, "'df', 'knots'"),
        ("y ~ scale(x)", SMALL.assign(x=0.1), "varies"),
        ("y ~ f", SMALL.assign(f="a"), "only the level 'a'"),
        ("y ~ f", SMALL.assign(f=[1, "a", 2, 3]), "'f' holds mixed"),
        ("y ~ .", SMALL.assign(day=pd.Timestamp("2021")), "'day' holds datetime"),
        ("y ~ .", SMALL.assign(Intercept=2), "two meanings"),
        ("y ~ .", SMALL.assign(notes=None), "'notes' lacks 4 of 4"),
        ("y ~ x", SMALL[["y", "x", "x"]], "2 columns named 'x'"),
        ("y ~ x", None, "DataFrame"),
        ("y ~ C(y)", {"y": np.arange(200_000)}, "199,999 candidates"),
        ("y ~ poly(x, 99999, raw=TRUE)", SMALL, "limit"),
        ("y ~ .^9", pd.DataFrame(np.eye(60)).assign(y=1), "limit"),
    ],
)
def test_bad_input(formula, data, message):
    with pytest.raises(InputError, match=message):
        build(formula, data)


@pytest.mark.slow
def test_a_long_sum():
    data = pd.DataFrame(np.ones((2, 1500))).add_prefix("x")
    assert list(build("x0 ~ 0 + " + " + ".join(data.columns[1:]), data)[1]) == list(data)[1:]


PIECES = [*"xf.10+-*/:^(),`'~=<&!{}[] ", "on", "%in%", "I(", "log(", "poly(x,2)", "C(", "scale("]
PIECES += ["cut(x,", "c(", "bs(x,", "mean(x)", "ifelse(on,", "%%", "NA", "factor(f,", "2)", ">"]


@pytest.mark.filterwarnings("ignore")
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join))
def test_any_text_gives_a_matrix_or_an_input_error(right):
    try:
        _, X, formula = build(f"y ~ {right}", SMALL)
    except InputError as error:
        assert "alias" not in str(error)
    else:
        pd.testing.assert_frame_equal(formula.matrix(SMALL), X)


@pytest.mark.r
def test_values_on_an_edge_fall_as_in_r(tmp_path, monkeypatch):
    halves = np.r_[
        0.15, 4.35, 0.25, 2.5, (np.arange(996) * 37 + 0.5) / 100 * (-1) ** np.arange(996)
    ]
    data = DATA.sample(1000, replace=True, random_state=0).reset_index(drop=True)
    data = data.assign(
        x=np.r_[halves[:4], np.round(halves[4:], 3)],
        z=np.round(np.arange(1000) / 10 + 0.05, 2),
        k=np.resize(10.0 ** np.arange(16), 1000),
        on=np.resize([True, False], 1000),
        tenths=np.resize([0, 0.1, 0.2, 0.3], 1000),
        steps=np.arange(1000) % 22,
    )
    monkeypatch.setitem(globals(), "DATA", data)
    formulas = [
        "y ~ round(x) + round(x, 1) + round(x, 2) + round(z, 1)",
        "y ~ round(z * 100, -1) + round(x, 20)",
        "y ~ floor(log(k, 10)) + floor(log(2^steps, 2))",
        "y ~ I(tenths %in% seq(0, 0.3, by = 0.1))",
    ]
    assert_same_as_r(formulas, tmp_path)


def test_an_ordered_factor_that_r_gets_wrong_is_refused_and_the_advice_works():
    data = pd.DataFrame({"y": np.arange(46.0), "o": pd.Categorical([*range(23)] * 2, ordered=True)})
    with pytest.raises(InputError, match=r"23 levels.*poly\(as.numeric\(o\), 3\)"):
        build("y ~ o", data)
    assert build("y ~ poly(as.numeric(o), 3)", data)[1].shape == (46, 4)
    fit = pb.lm_spike("y ~ o", data=data, niter=20, contrasts={"o": "contr.treatment"})
    assert len(fit.params) == 23
