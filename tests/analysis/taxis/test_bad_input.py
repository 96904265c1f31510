"""Mistakes in a taxis study are refused before any work, with their line and cause."""

import pytest

from popflow.errors import StudyError
from popflow.study.loading import load

STUDY = """\
models:
  m:
    kind: taxis
    equations: {N: N * (1 - P - N), P: 0}
    diffusion: {N: delta, P: 0.05}
    taxis:
      P: {towards: N, strength: kappa, inertia: true, viscosity: 1e-5}
    parameters: {Pc: 0.5, kappa: 2, delta: 0.05}
scans:
  s:
    model: m
    analysis: orbit
    parameters: {kappa: 3}
    space: {length: 1, cells: 32}
    initial:
      N: 0.5 + 0.1 * cos(pi * x / length)
      P: Pc
    record: 1
"""


def loaded(tmp_path, old, new):
    assert old in STUDY
    path = tmp_path / "study.yaml"
    path.write_text(STUDY.replace(old, new), encoding="utf-8")
    return load(path)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("P: 0.05}", "P: -0.05}", 5, "diffusion of P cannot be negative"),
        ("delta: 0.05", "delta: -0.05", 11, "diffusion of N cannot be negative.*delta = -0.05"),
        ("{kappa: 3}", "{delta: [0.1, -0.1]}", 13, "diffusion of N cannot be negative"),
        ("viscosity: 1e-5", "viscosity: -1", 7, "viscosity of P cannot be negative"),
        ("strength: kappa", "strength: kappa * N", 7, "parameters only"),
        ("strength: kappa", "strength: 1 / (kappa - 3)", 13, "strength of P's taxis must be finite"),
        ("towards: N", "towards: M", 7, "unknown variable 'M'"),
        ("inertia: true, ", "", 7, "only with `inertia: true`"),
        ("P: 0}", "P: sin(t)}", 4, "cannot depend on the time"),
        ("P: 0}", "P: y}", 14, "needs a `box`"),
        ("{Pc: 0.5,", "{x: 1, Pc: 0.5,", 8, "'x' is taken"),
        ("length: 1,", "length: -1,", 14, "length must be positive"),
        ("length: 1,", "length: {from: 0, to: 2, points: 3},", 14, "length must be positive"),
        ("length: 1,", "length: {from: 1, to: 2},", 14, "needs `points`"),
        ("length: 1, cells: 32", "box: [2, -1]", 14, "greater than 0"),
        ("length: 1, cells: 32", "box: [1, 1, 1]", 14, "only `bifurcations` takes three"),
        ("length: 1,", "box: [2, 1],", 14, "one for each edge"),
        ("cells: 32", "cells: 32, max_cells: 16", 14, "cannot be below"),
        ("0.5 + 0.1 * cos", "0.5 + 0.6 * cos", 16, "starting density of N is negative"),
        ("0.5 + 0.1 * cos", "log(x - 0.5) + cos", 16, "starting density of N is not finite"),
        ("P: Pc\n", "P: {uniform: [-0.001, 1]}\n", 17, "starting density of P is negative"),
        ("P: Pc\n", "P: [1, -1]\n", 17, "starting density of P is negative"),
        ("{kappa: 3}", "{Pc: {from: -1, to: 1, points: 5}}", 17, "of P is negative.*Pc = -1"),
    ],
)
def test_a_mistake_is_refused(tmp_path, old, new, line, cause):
    with pytest.raises(StudyError, match=f"study.yaml:{line}\\b.*{cause}"):
        loaded(tmp_path, old, new)


def test_points_that_are_excluded_may_have_any_sign(tmp_path):
    text = "valid_where: delta > 0\nscans:\n  s:\n    cases: [{delta: -1}, {delta: 1}]"
    assert loaded(tmp_path, "scans:\n  s:", "    " + text).scan("s").size == 2


@pytest.mark.parametrize(
    ("new", "warns"), [("0.1 * cos", False), ("0 * cos", True), ("(kappa - 3) * cos", True)]
)
def test_only_a_uniform_start_gets_the_warning(tmp_path, new, warns):
    warnings = [str(warning) for warning in loaded(tmp_path, "0.1 * cos", new).scan("s").warnings()]
    assert ["cannot show a pattern" in warning for warning in warnings] == [True] * warns
