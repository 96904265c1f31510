"""Named expressions and functions: a model with them is the model written out."""

import pickle

import numpy as np
import pytest

import popflow
from popflow.errors import StudyError
from popflow.report import mathml
from popflow.report.checks import evaluate
from popflow.scan import fingerprint
from popflow.settings.attributes import reread, resolved
from popflow.study.loading import load

KEYS = {"lattice": {"space": {"shape": [4]}}, "taxis": {"space": {"length": 1, "cells": 8}}}


def study(definitions, rate="-N", kind="ode", model=(), **settings):
    typed = {
        "kind": kind,
        "definitions": definitions,
        "equations": {"N": rate},
        "parameters": {"r": 2, "K": 3},
    }
    scan = {"model": typed | dict(model), "analysis": "orbit", "initial": {"N": 1}, "record": 50} | KEYS.get(
        kind, {}
    )
    return {"scans": {"s": scan | settings}}


def scan(*arguments, **settings):
    return load(study(*arguments, **settings)).scans["s"]


@pytest.mark.parametrize(
    ("kind", "short", "long"),
    [
        ("ode", {"equations": {"N": "f(N, r) * g"}}, {"equations": {"N": "N / (1 + r * N) * (r * N)"}}),
        ("ode", {"observables": {"g": "g"}}, {"observables": {"g": "r * N"}}),
        ("ode", {"forcing_period": "T"}, {"forcing_period": "2 * K"}),
        ("delay", {"equations": {"N": "past(N, T)"}}, {"equations": {"N": "N(t - 2 * K)"}}),
        ("lattice", {"equations": {"N": "neighbours(g)"}}, {"equations": {"N": "neighbours(r * N)"}}),
        ("taxis", {"diffusion": {"N": "T"}}, {"diffusion": {"N": "2 * K"}}),
        (
            "taxis",
            {"taxis": {"N": {"towards": "N", "strength": "T"}}},
            {"taxis": {"N": {"towards": "N", "strength": "2 * K"}}},
        ),
        *(
            (
                kind,
                {"events": {"a": {"every": "T", "set": {"N": "g"}}, "b": {"when": "full", "set": {"N": 0}}}},
                {
                    "events": {
                        "a": {"every": "2 * K", "set": {"N": "r * N"}},
                        "b": {"when": "r * N > K", "set": {"N": 0}},
                    }
                },
            )
            for kind in ("map", "ode")
        ),
    ],
)
def test_the_system_is_that_of_the_model_written_out(kind, short, long):
    definitions = {"full": "g > K", "g": "r * N", "f(u, h)": "u / (1 + h * u)", "T": "2 * K"}
    definitions |= {"past(u, d)": "u(t - d)"} if kind == "delay" else {}
    defined = scan(definitions, kind=kind, model=short)
    assert repr(defined.model.system) == repr(scan({}, kind=kind, model=long).model.system)
    for copy in (reread(resolved(defined), defined), pickle.loads(pickle.dumps(defined))):
        assert resolved(copy) == resolved(defined) and copy.model.system == defined.model.system


def test_an_argument_hides_a_name_only_within_its_own_function():
    definitions = {"g": "r * N", "f(N, r)": "N - r + g", "h(g, t)": "f(t, g) * g"}
    rate = scan(definitions, "h(K, 7)").model.equations["N"]
    assert str(rate) == "(7 - K + r * N) * K"


def test_starts_checks_plots_and_valid_where_use_them():
    definitions = {"level": "K * (1 - 1 / r)", "c(a, b)": "a * b", "period": "7", "zero": 0}
    typed = study(
        definitions,
        "r * N * (1 - N / K) + where(zero > 0, 1 / zero, 0)",
        "map",
        {"valid_where": "level > 0"},
        analysis="regimes",
        parameters={"r": [0.5, 1.5, 2.5]},
        initial={"N": {"uniform": ["c(0.9, level)", "level"]}},
    )
    claim = {"source": "algebra", "scan": "s", "where": "period == 1", "tolerance": 1e-6}
    typed["checks"] = {"c": claim | {"quantity": "N_mean / level", "value": 1}}
    typed["figures"] = {"f": {"plot": "curve_plot", "scan": "s", "y": "N_mean", "reference": {"x": "level"}}}
    found = popflow.compute(typed, "s")
    np.testing.assert_allclose(found.N_mean, [np.nan, 1, 1.8], rtol=1e-6)
    assert evaluate("c", load(typed).checks["c"], found).status == "agrees"
    line = popflow.plot(found, "curve_plot", y="N_mean", reference={"theory": "level"}).lines[-1]
    np.testing.assert_allclose(line.get_ydata(), 3 * (1 - 1 / line.get_xdata()))


def doubling(first, level, count):
    return first | {key.format(k + 1): text.format(k) for k in range(count) for key, text in level.items()}


@pytest.mark.parametrize(
    ("definitions", "rate", "place", "cause"),
    [
        ({"a": "b", "b": "f(1)", "f(u)": "a"}, "a", "definitions.a", "a uses b, which uses f, which uses a"),
        ({"f(u)": "f(u - 1)"}, "N", "definitions.f", "circle: f uses f"),
        ({"a": "b", "b": "k * N"}, "a", "definitions.b", "unknown name 'k'; did you mean 'K'"),
        ({"f(size)": "sise"}, "N", "definitions.f", "did you mean 'size'"),
        ({"a": "2N"}, "a", "definitions.a", "no operator between"),
        ({"a": "r(1 - N)"}, "a", "definitions.a", r"to multiply, write r \*"),
        ({"a": "N(t - 1)"}, "a", "definitions.a", "kind: delay"),
        ({"a": "neighbours(N)"}, "a", "definitions.a", "kind: lattice"),
        ({"r": "1"}, "N", "definitions.r", "taken by an entry under `parameters`"),
        ({"t": "1"}, "N", "definitions.t", "taken by the time"),
        ({"exp(u)": "1"}, "N", "definitions.exp", "taken by a function"),
        ({"f": 1, "f(u)": "u"}, "N", "definitions.f", "defined twice"),
        ({"f(u, u)": "u"}, "N", "definitions.f", "same name"),
        ({"f(u": "u"}, "N", "definitions.f", "needs quotes"),
        ({"growth": "N"}, "grwth", "equations.N", "did you mean 'growth'"),
        ({"f(u, h)": "u"}, "f(N)", "equations.N", r"f\(u, h\) takes 2 arguments, not 1"),
        ({"f(u)": "u"}, "f", "equations.N", "takes 1 argument, not 0"),
        ({"a": "N"}, "a(t - 1)", "equations.N", "defined without arguments"),
        ({"a": "0"}, "1 / a", "equations.N", "not a finite number"),
        (doubling({"a0": "N"}, {"a{}": "a{0} * a{0}"}, 99), "N", "definitions.a14", "20,000 terms"),
        (
            doubling({"f0(u)": "u * u"}, {"f{}(u)": "f{0}(f{0}(u))"}, 99),
            "N",
            "definitions.f4",
            "20,000 terms",
        ),
        (doubling({"a0": "N"}, {"a{}": "a{0} + 1"}, 1500), "N", "definitions.a151", "150 operations"),
        (
            doubling({"a0": "N"}, {"a{}": "a{0} * a{0}"}, 13) | {f"b{k}": "a13" for k in range(99)},
            "N",
            "definitions",
            "400,000",
        ),
    ],
)
def test_a_mistake_is_reported_where_it_was_made(definitions, rate, place, cause):
    with pytest.raises(StudyError, match=f"{place}.*{cause}"):
        scan(definitions, rate)


def test_what_depends_on_the_state_is_no_condition_on_the_parameters():
    with pytest.raises(StudyError, match=r"valid_where.*through a definition this depends on N"):
        scan({"g": "r * N"}, model={"valid_where": "g > 0"})


def test_only_what_they_say_makes_another_scan():
    first = fingerprint.of_scan(scan({"a": "2*r", "f(u,v)": "u*v"}, "f(a, N)"))
    assert first == fingerprint.of_scan(scan({"f( u, v )": "u * v", "a": "2 * r"}, "f(a,N)"))
    assert first != fingerprint.of_scan(scan({"a": "3*r", "f(u,v)": "u*v"}, "f(a, N)"))
    assert "definitions" not in resolved(scan({}))["model"]


def test_the_report_shows_them_as_written():
    model = scan({"f(u)": "u / K", "g": "r * N"}, "f(g)", model={"observables": {"g": "g"}}).model
    assert [line.striptags() for line in mathml.equations(model)] == ["dNdt=f(g)", "f(u)=uK", "g=rN"]
