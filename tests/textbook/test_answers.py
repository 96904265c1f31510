"""No decided label is wrong on the textbook models, and few are left open. `pytest -s` prints the counts."""

import importlib
from collections import Counter
from pathlib import Path

import pytest

from tests.textbook.cases import answers, compare

KINDS = [
    kind
    for kind in ("maps", "lattices", "odes", "delays", "pdes")
    if Path(__file__).with_name(f"{kind}.py").exists()
]


@pytest.mark.parametrize("kind", KINDS)
def test_textbook_answers(kind):
    cases = importlib.import_module(f"tests.textbook.{kind}").CASES
    counts, wrong = Counter(), []
    for case in cases:
        found, mistakes = compare(case, answers(case.study()))
        if found["right"] < len(case.points):
            print(f"{case.name}: {dict(found)}")
        counts, wrong = counts + found, wrong + mistakes
    print(f"{kind}: {len(cases)} models, {dict(counts)}, {len(wrong)} wrong")
    assert not wrong, "\n".join(wrong)
    assert counts["undecided"] + counts["failed"] < 0.03 * counts.total()
