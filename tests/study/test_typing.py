"""Formulas and values as people type them."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import special

import popflow
from popflow import StudyError
from popflow.equations.parser import parse
from popflow.scan.fingerprint import of_scan
from popflow.settings.attributes import reread, resolved
from popflow.study.loading import load
from popflow.study.point import Point

MICRO, MU = "\u00b5", "\u03bc"
TEXT = """\
models:
  mine:
    kind: {kind}
    equations:
      {key}: {rate}
    observables:
      share: {observable}
    parameters: {{r: 2, K: 1, {more}}}
scans:
  run:
    model: mine
    analysis: orbit
    parameters:
      r: {r}
    initial: {{x: {start}}}
    record: {record}
checks:
  stays:
    source: theory
    scan: run
    select: {{{select}}}
    quantity: {quantity}
    value: {value}
"""
DEFAULTS = {"kind": "ode", "key": "x", "rate": "r * x", "observable": "x / K", "more": "", "r": 1}
DEFAULTS |= {"start": 0.5, "record": 3, "select": "", "quantity": "x", "value": 1}
LINES = {"key": 5, "rate": 5, "observable": 7, "more": 8, "r": 14, "start": 15, "record": 16}
LINES |= {"select": 21, "quantity": 22, "value": 23}


@pytest.fixture
def read(tmp_path):
    def study(overrides=(), **typed):
        (tmp_path / "study.yaml").write_text(TEXT.format(**DEFAULTS | typed), encoding="utf-8")
        return load(tmp_path / "study.yaml", overrides=overrides)

    return study


@pytest.fixture
def refusal(read):
    """The cause that is given for the first thing typed, which must come with its file and line."""

    def cause(**typed):
        with pytest.raises(StudyError, match=rf"study\.yaml:{LINES[next(iter(typed))]}: ") as caught:
            read(**typed)
        return str(caught.value).partition(".yaml:")[2]

    return cause


@pytest.mark.parametrize("place", ["rate", "observable", "r", "start", "record", "quantity", "value"])
@pytest.mark.parametrize(
    ("typed", "fix"),
    [("2·5", "2.5"), ("0⋅25*4", "0.25"), ("·5", "0.5"), ("2·5·10^3", "2.5"), ("0·5·2", "0.5")],
)
def test_a_raised_dot_between_digits_may_be_a_decimal_point(refusal, place, typed, fix):
    assert f"decimal point? Write {fix}" in refusal(**{place: typed})


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        *[(text, 0.7) for text in ("1 - 0.3", "1-0.3", "1 -0.3", "1 – 0.3", "1−0.3", "7·10^-1", "7·10⁻¹")],
        *[(text, -2) for text in ("(1 - 3)", "1 − 3", "1-sqrt(9)", "1 - 6/2", "-1 - 2 + 1")],
        *[("(1) - (3)", -2), ("-0.5 - 1e-6", -0.500001), ("-1 - 0.01", -1.01), ("1/4 - 1/2", -0.25)],
        *[(text, 3) for text in ("1.5·2", "2·1.5", "1 · 3", "1e-1·30", "1·1·3", "1²·3", "1 - -2", "𝟑")],
    ],
)
def test_what_is_plainly_one_number_is_accepted(read, typed, value):
    scan = read(r=typed, start=typed).scans["run"]
    assert scan.parameters["r"] == pytest.approx(value) == scan.initial["x"].evaluate({})
    assert of_scan(reread(resolved(scan), scan)) == of_scan(scan)


@pytest.mark.parametrize("place", ["r", "start"])
@pytest.mark.parametrize(
    ("typed", "values"),
    [
        *[
            (f"0.5{dash}3.5", np.linspace(0.5, 3.5, 101))
            for dash in ("–", "-", " - ", "—", "--", "..", " to ")
        ],
        ("3.5–0.5", np.linspace(3.5, 0.5, 101)),
        ("-1-1", np.linspace(-1, 1, 101)),
        ("0-2*pi", np.linspace(0, 2 * np.pi, 101)),
        ("1/365-1/7", np.linspace(1 / 365, 1 / 7, 101)),
        ("-pi-pi", np.linspace(-np.pi, np.pi, 101)),
        ("1e-3-10^-1", np.linspace(1e-3, 0.1, 101)),
        ("[1-3]", np.linspace(1, 3, 101)),
        ("[-1 -0.5]", [-1, -0.5]),
        ("[1 -0.5]", [1, -0.5]),
        ("[100 200 300]", [100, 200, 300]),
        ("[1; 2]", [1, 2]),
        ("c(1, 2, 4)", [1, 2, 4]),
        ("0:0.1:1", np.linspace(0, 1, 11)),
        ("[0:0.3:1]", [0, 0.3, 0.6, 0.9]),
        ("1:4", [1, 2, 3, 4]),
        ("linspace(0,1,11)", np.linspace(0, 1, 11)),
        ("np.linspace(0, 2*pi, num=5)", np.linspace(0, 2 * np.pi, 5)),
        ("np.logspace(-3, 0, 4)", np.logspace(-3, 0, 4)),
        ("np.arange(0, 1, 0.25)", np.arange(0, 1, 0.25)),
        ("seq(0, 1, by=0.25)", np.linspace(0, 1, 5)),
        ("seq(from=0, to=1, length.out=3)", [0, 0.5, 1]),
        ("{from: 0, to: 1, step: 0.25}", np.linspace(0, 1, 5)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_advice_for_an_axis_gives_the_values_meant(read, refusal, place, typed, values):
    advised = re.search(r"(\{[^{]*\}|\[[^[]*\])$", refusal(**{place: typed}))[0]
    (axis,) = read(**{place: advised}).scans["run"].axes()
    assert np.allclose(axis.values, values)


@pytest.mark.parametrize("place", ["r", "start", "rate", "value"])
def test_a_difference_that_is_taken_for_a_range_is_shown_in_brackets(read, refusal, place):
    assert "to subtract, write (0.2 - 0.5);" in refusal(**{place: "0.2 - 0.5"})
    read(**{place: "(0.2 - 0.5)"})


def test_a_store_that_holds_a_difference_without_its_brackets_is_still_recognised(read):
    scan = read(start="(0.2 - 0.5)", rate="(1 - 3)").scans["run"]
    stored = resolved(scan)
    stored["initial"]["x"], stored["model"]["equations"]["x"] = "0.2 - 0.5", "1 - 3"
    assert of_scan(reread(stored, scan)) == of_scan(scan)


def test_an_arrow_compares_where_nothing_can_be_assigned(read, refusal):
    assert read(quantity="x <- 0.5").checks["stays"].quantity == parse("x < -0.5")
    assert "assigns in R" in refusal(rate="K <- r*x")


def test_a_parameter_keeps_the_name_of_an_output_that_came_later():
    model = {"kind": "map", "equations": {"x": "outcome * x * (1 - x)"}, "parameters": {"outcome": 2}}
    scan = {"model": model, "analysis": "regimes", "parameters": {"outcome": [2, 2.5]}, "initial": {"x": 0.3}}
    data = popflow.compute({"scans": {"s": scan}}, "s")
    assert np.allclose(data.x_mean, 1 - 1 / data.outcome)


X = np.array([-1.7, -0.2, 0.3, 0.9, 2.6])


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("x <- r*x", 2 * X),
        ("x<-r*x", 2 * X),
        ("x == r*x", 2 * X),
        ("dx/dt = r*x", 2 * X),
        ("dx <- x + r", X + 2),
        ("x if x > 0.5 else 0", X * (X > 0.5)),
        ("r*(x if x > 1 else 1 if x > 0 else 0)", 2 * np.select([X > 1, X > 0], [X, 1])),
        ("if (x > 0.5) x else 0", X * (X > 0.5)),
        ("if x > 0.5 then x else 0", X * (X > 0.5)),
        ("ifelse(x > 0.5, x, 0)", X * (X > 0.5)),
        ("sgn(x - 1)", np.sign(X - 1)),
        ("sgn(t - x)", np.sign(1 - X)),
        ("arctan(x - 1)", np.arctan(X - 1)),
        ("sech(-x)", 1 / np.cosh(X)),
        ("asinh(x - 1)", np.arcsinh(X - 1)),
        ("atanh(x / 3)", np.arctanh(X / 3)),
        ("lg(x + 2)", np.log10(X + 2)),
        ("log(x + 2, 3)", np.log(X + 2) / np.log(3)),
        ("flr(x + 1)", np.floor(X + 1)),
        ("ceiling(x + 1)", np.ceil(X + 1)),
        ("erfc(x)", special.erfc(X)),
        ("power(x + 2, r + 1)", (X + 2) ** 3),
        ("plogis(x - 1)", special.expit(X - 1)),
        ("np.clip(x, 0, 1)", np.clip(X, 0, 1)),
        ("np.exp(-x) * math.pi", np.exp(-X) * np.pi),
        ("np.e**x", np.exp(X)),
        ("e^(-x)", np.exp(-X)),
        ("r.*x.^2./(1 + K).^2", X**2 / 2),
        ("exp.(x)", np.exp(X)),
        ("sin²(x)", np.sin(X) ** 2),
        ("x > 0 && x < 1", (X > 0) & (X < 1)),
        ("r * x[t]", 2 * X),
        ("rx(1 - x)", 2 * X * (1 - X)),
        ("rx", 2 * X),
        (r"\frac{x}{1 + K};", X / 2),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_advice_for_a_formula_gives_the_model_meant(read, refusal, typed, meant):
    advised = re.search(r"write (?:only the right-hand side, )?([^;]*)", refusal(rate=typed))[1]
    formula = read(rate=advised).scans["run"].model.equations["x"]
    assert np.allclose(formula.evaluate({"x": X, "r": 2, "K": 1, "t": 1}), meant)


@pytest.mark.parametrize(
    ("typed", "fix"),
    [
        ({"rate": "r * x(t)"}, "write just x"),
        ({"rate": "r * x(n)", "kind": "map"}, "write just x"),
        ({"rate": "r * x(t)", "kind": "map"}, "write just x"),
        ({"observable": "x(t)", "kind": "delay"}, "write just x"),
        ({"quantity": "x(t)"}, "write just x"),
        ({"rate": "r * x_n", "kind": "map"}, "is just x"),
        ({"rate": "x(n - 1)", "kind": "lattice"}, "`x_before: x`"),
        ({"rate": "x[n-1]", "kind": "map"}, "write x(n-1)"),
        ({"rate": "x(t - 1)"}, "`kind: delay`"),
        ({"rate": "X(t - 1)", "kind": "delay"}, "did you mean 'x'"),
        ({"rate": "r(t) * x"}, "write just r"),
        ({"rate": "x * t", "kind": "map"}, "the step is n"),
        ({"rate": "f(x)"}, "unknown function 'f'; define it under `definitions`"),
        ({"rate": "season(t)"}, "unknown function 'season'; define it under `definitions`"),
        ({"rate": "x / K.1"}, "write x / K_1"),
        ({"more": "K.1: 2"}, "write K_1"),
        ({"rate": "r * \u0445"}, "only looks like 'x'"),
        ({"r": "e^2"}, "exp(x)"),
        ({"start": "e^(-r)"}, "write exp(-r)"),
        ({"r": "1 000"}, "write 1000"),
        ({"r": "[0, 0.1, ..., 1]"}, "points:"),
        ({"more": "a: 1-3"}, "{from: 1, to: 3, points: 101}"),
        ({"select": "time: 1-3"}, "write {from: 1, to: 3}"),
        ({"value": "1–3"}, "`range: [1, 3]`"),
        *[({"key": key}, "write `x:`") for key in ("dx/dt", "x'", "x′", "∂x/∂t", "ẋ", "dx", "dxdt", "x(t)")],
        *[({"key": key}, "write `x:`, and `kind: map`") for key in ("x(n+1)", "x[t+1]", "x_{n+1}", "xₙ₊₁")],
        ({"key": "dx/dt", "kind": "map"}, "write `x:`, and `kind: ode`"),
        ({"key": "x''"}, "two equations"),
    ],
    ids=str,
)
def test_a_mistake_that_is_no_product_gets_its_own_fix(refusal, typed, fix):
    cause = refusal(**typed)
    assert fix in cause and "multiply" not in cause


@pytest.mark.parametrize(
    "typed",
    [
        {"rate": "r(1 - x)"},
        {"rate": "r * x(1 - x)"},
        {"rate": "r(1 + sin(t))"},
        {"rate": "sign(1 - x)", "more": "sign: 1"},
        {"start": "K(1 - r)"},
        {"r": "2 pi"},
    ],
    ids=str,
)
def test_a_declared_name_before_brackets_is_a_factor(refusal, typed):
    assert "to multiply" in refusal(**typed)


@pytest.mark.parametrize("kind", ["ode", "delay"])
@pytest.mark.parametrize("argument", ["x", "t"])
@pytest.mark.parametrize("name", ["sgn", "asinh", "erfc", "sinc", "cosd", "log3", "expn", "mode"])
def test_no_other_function_is_suggested(refusal, kind, name, argument):
    cause = refusal(rate=f"{name}({argument})", kind=kind)
    assert f"unknown function '{name}'" in cause and "did you mean" not in cause and "multiply" not in cause


@pytest.mark.parametrize(
    "typed",
    ["(x == r)", "x == 0", "x == r or x > 1", "x > 1", "x < -r", "K == x", "where(x<-1, 0, x)", "x·2"],
)
def test_what_is_plainly_a_formula_is_accepted(read, typed):
    scan = read(rate=typed, kind="map").scans["run"]
    assert scan.model.equations["x"] == parse(typed)
    assert of_scan(reread(resolved(scan), scan)) == of_scan(scan)


@pytest.mark.parametrize("place", ["rate", "observable", "start", "quantity"])
def test_a_power_of_a_parameter_e_is_warned_of(read, place):
    (warning,) = read(more="e: 0.5", **{place: "e^(-r)"}).warnings_of(["run"])
    assert re.search(rf"study\.yaml:{LINES[place]}: .*parameter e.*exp\(-r\)", warning)


@pytest.mark.parametrize(("more", "rate"), [("e: 0.5", "e^2 * x"), ("e: 2.718", "e^x"), ("E: 3", "E^r * x")])
def test_a_power_that_is_plainly_meant_is_not_warned_of(read, more, rate):
    assert not read(more=more, rate=rate).warnings_of(["run"])


@pytest.mark.parametrize(("declared", "used"), [(MU, MICRO), (MICRO, MU), ("a", "𝑎"), ("𝑎", "a"), ("φ", "ϕ")])
def test_every_form_of_a_letter_is_the_declared_name(read, declared, used):
    def study(name):
        typed = {"rate": f"{name} * x", "start": name, "quantity": f"x / {name}", "select": f"{name}: 1"}
        overrides = [f"models.mine.parameters.{name}=3", f"scans.run.parameters.{name}=[1, 2]"]
        return read(overrides, more=f"{declared}: 1", **typed)

    mixed, uniform = study(used), study(declared)
    scan = mixed.scans["run"]
    assert (resolved(scan), mixed.checks) == (resolved(uniform.scans["run"]), uniform.checks)
    assert [axis.name for axis in scan.axes()] == [declared] and scan.model.parameters[declared] == 3
    assert Point(scan, mixed.document.data["scans"]["run"]).at({used: 2}).varying() == []


def test_italic_functions_and_constants_are_read(read):
    assert read(rate="𝑟·𝑒𝑥𝑝(−𝜋·𝑡·𝑥²)").scans["run"].model.equations["x"] == parse("r*exp(-pi*t*x^2)")


def test_two_forms_that_are_both_declared_stay_apart(read):
    model = read(more="φ: 1, ϕ: 2", rate="φ - ϕ").scans["run"].model
    assert model.equations["x"].evaluate(model.parameters) == -1


def test_one_name_in_two_forms_is_a_duplicate(read):
    with pytest.raises(StudyError, match=r"study\.yaml:15: .*duplicate key 'r'"):
        read(r="1\n      𝑟: 2")


def test_results_keep_the_declared_form_and_plots_take_any():
    model = {"kind": "map", "equations": {MICRO: f"r * {MU} * (1 - {MU})"}, "parameters": {"r": 2}}
    scan = {"model": model, "analysis": "orbit", "initial": {MU: 0.25}, "transient": 0, "record": 1}
    figure = {"plot": "time_series", "scan": "run", "variables": MU, "caption": MU}
    study = {"scans": {"run": scan}, "figures": {"series": figure}}
    assert load(study).figures["series"].caption == MU
    dataset = popflow.compute(study, "run")
    (line,) = popflow.plot(dataset, "time_series", variables=MU).lines
    assert dataset[MICRO].values.tolist() == list(line.get_ydata()) == [0.25, 0.375]
    plt.close("all")
