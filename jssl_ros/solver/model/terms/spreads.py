"""How far single numbers may stray: the scale, a delay, a drift."""

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import routine
from jssl_ros.solver.model.state import DELAY, OFFSET
from jssl_ros.solver.model.terms.rows import Equations, add_row, append


@routine
def add_spreads(equations: Equations, state: Floats, layout: Ints, spreads: Floats) -> float:
    """``spreads`` has rows of (row, column, mean, weight). Offsets stray from their own mean."""
    last, cost = state.shape[0] - 1, 0.0
    for i in range(spreads.shape[0]):
        row, column = int(spreads[i, 0]), int(spreads[i, 1])
        residual = state[row, column] - spreads[i, 2]
        count = append(equations, i - i, layout[row, column], 1.0)
        if column == OFFSET:
            residual -= state[last, DELAY]
            count = append(equations, count, layout[last, DELAY], -1.0)
        cost += add_row(equations, count, residual, spreads[i, 3])
    return cost
