"""All that only a stiff point needs, as a part of the driver's loop that is compiled on its own."""

from popflow.compiler.compiling import kernel
from popflow.compiler.parts import reference_at
from popflow.engines.flows.layout import Memory, Sizes
from popflow.engines.flows.local_modes import follow_slowest_mode
from popflow.engines.flows.radau import radau_steps
from popflow.engines.flows.steppers import ATTEMPT, FOLLOW_TANGENT, REVIEW, review_implicit


@kernel
def implicit_part(memory_at: int, sizes_at: int, task: int, index: int, lane: int) -> None:
    memory, sizes = reference_at(memory_at, Memory), reference_at(sizes_at, Sizes)
    if task == ATTEMPT:
        radau_steps(memory, sizes)
    elif task == REVIEW:
        review_implicit(memory, sizes, index, lane)
    else:
        follow_slowest_mode(memory, sizes, index, lane, task == FOLLOW_TANGENT)
