"""A lane's named fields beside NumPy's view of the same records."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from popflow.compiler.compiling import kernel
from popflow.compiler.pointers import by_reference, shifted

FIELDS = np.dtype([("single", float, 4), ("rows", float, (3, 4))], align=True)


class Records(NamedTuple):
    records: Annotated[Any, FIELDS, 1]


@kernel
def change_lane(given: Records, lane: int) -> None:
    first = shifted(by_reference(given).records, lane)
    first[1].single = first.rows[2]
    first[1].rows[1] += first.single


def test_a_field_is_read_and_written_in_one_lane_only():
    records = np.arange(32.0).view(FIELDS)
    expected = records.copy()
    expected["single"][1, 3] = records["rows"][0, 2, 3]
    expected["rows"][1, 1, 3] += records["single"][0, 3]
    change_lane(Records(records), 3)
    assert records.tobytes() == expected.tobytes()
