import pytest

import popflow
from tests.analysis.lattice.lattices import KANEKO, PAPER, compute, perturbed

GOOD = {"space": {"shape": [10, 12]}, "initial": {"x": 1, "y": 1}}


def space(**changes):
    return {"space": GOOD["space"] | changes}


@pytest.mark.parametrize(
    ("analysis", "changes", "cause"),
    [
        ("orbit", {"initial": perturbed(1, (10, 0))}, r"site \[10, 0\] is outside the lattice"),
        ("orbit", {"initial": perturbed(1, (0, -1))}, "outside the lattice"),
        ("orbit", {"initial": perturbed(1, (3,))}, r"as \[row, column\]"),
        ("orbit", {"initial": perturbed(1, [[1, 1], [1, 1]])}, "given twice"),
        ("orbit", {"initial": perturbed("rows", (1, 1))}, "did you mean 'row'"),
        ("orbit", {"initial": perturbed({"uniform": [2, 1]}, (1, 1))}, "low end"),
        ("orbit", {"sites": [[0, 12]]}, "outside the lattice"),
        ("orbit", {"rows": [10]}, "outside the lattice"),
        ("orbit", {"rows": [1], "sites": [[0, 1]]}, "either"),
        ("orbit", {"rows": [0], **space(shape=9)}, "a ring has no rows"),
        ("orbit", space(radius=0), "reaches no neighbour"),
        ("orbit", space(radius=[2, 0.9]), "reaches no neighbour"),
        ("orbit", space(radius={"from": 1, "to": 5, "points": 3}), "wraps round 10 sites.*at most 4"),
        ("orbit", space(shape=[1, 1]), "no neighbour"),
        ("orbit", space(shape=[10**5, 10**5]), "too large"),
        ("orbit", space(kernel="gausian"), "did you mean 'gaussian'"),
        ("orbit", space(decay=2), "only the hyperbolic"),
        ("orbit", {"record": 10**9}, "too large"),
        ("orbit", {"record": 10**12, "times": [1]}, "too large"),
        ("orbit", {"members": 3}, "random start"),
        ("regimes", {"exponents": 241}, "only 240 exponents"),
        ("regimes", {"max_duration": 10}, "at least transient"),
        ("patterns", space(shape=[4000, 4000]), "GB of memory"),
        ("patterns", {"variable": "z"}, "unknown variable 'z'"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(analysis, changes, cause):
    with pytest.raises(popflow.StudyError, match=cause):
        compute(PAPER, analysis, **GOOD | changes)


@pytest.mark.parametrize("name", ["row", "cluster"])
def test_a_name_that_a_result_has_is_refused(name):
    with pytest.raises(popflow.StudyError, match=f"'{name}' is taken"):
        compute(KANEKO | {"observables": {name: "x"}}, "patterns", space={"shape": 9}, initial={"x": 0.5})


def test_the_message_names_the_file_and_the_line(tmp_path):
    path = tmp_path / "study.yaml"
    path.write_text(
        "scans:\n  s:\n    model: two_age_lattice\n    analysis: orbit\n    space: {shape: [50, 50]}\n"
        "    initial:\n      x: 1\n      y:\n        background: 1\n        sites:\n"
        "          - {at: [0, 0], value: 2}\n          - {at: [25, 50], value: 2}\n"
    )
    with pytest.raises(popflow.StudyError, match=r"study\.yaml:12\b.*outside the lattice"):
        popflow.compute(path, "s")


def test_a_uniform_start_draws_a_warning():
    with pytest.warns(UserWarning, match="a uniform start stays exactly uniform"):
        compute(PAPER, "patterns", **GOOD)


def test_parameters_that_change_the_period_of_the_forcing_are_refused():
    model = {"kind": "lattice", "equations": {"x": "neighbours(x) * (2 + cos(2 * pi * n / T))"}}
    model |= {"parameters": {"T": 4}, "forcing_period": 4}
    with pytest.raises(popflow.StudyError, match="x does not repeat after the model's forcing_period"):
        compute(model, "orbit", space={"shape": 4}, initial={"x": 1}, parameters={"T": [2, 5]})
