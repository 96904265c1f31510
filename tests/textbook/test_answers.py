"""No decided label is wrong on the textbook models, and few are left open. `pytest -s` prints the counts."""

from collections import Counter

import pytest

from tests.textbook import delays, lattices, maps, odes, pdes
from tests.textbook.cases import answers, compare

KINDS = {"maps": maps, "lattices": lattices, "odes": odes, "delays": delays, "pdes": pdes}


@pytest.mark.parametrize("kind", KINDS)
def test_textbook_answers(kind):
    cases = KINDS[kind].CASES
    counts, wrong = Counter(), []
    for case in cases:
        found, mistakes = compare(case, answers(case.study()))
        if found["right"] < len(case.points):
            print(f"{case.name}: {dict(found)}")
        counts, wrong = counts + found, wrong + mistakes
    print(f"{kind}: {len(cases)} models, {dict(counts)}, {len(wrong)} wrong")
    assert not wrong, "\n".join(wrong)
    assert counts["undecided"] + counts["failed"] < 0.03 * counts.total()
