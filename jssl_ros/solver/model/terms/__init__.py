"""The sum of squares. Each kind of knowledge is one term, in one file, that adds sparse rows."""

from typing import NamedTuple

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import routine
from jssl_ros.solver.model.terms.distances import add_distances
from jssl_ros.solver.model.terms.odometry import Moving, add_odometry
from jssl_ros.solver.model.terms.positions import add_positions
from jssl_ros.solver.model.terms.ranges import Ranges, add_ranges
from jssl_ros.solver.model.terms.rows import Equations
from jssl_ros.solver.model.terms.spreads import add_spreads


class Priors(NamedTuple):
    """What is known besides the ranges. A leading axis is one for all states, or one for each."""

    anchors: Floats  # (., P, 3)
    holds: Floats  # (P, 4)
    links: Floats  # (., L, 4)
    spreads: Floats  # (S, 4)


@routine
def add_terms(
    equations: Equations,
    state: Floats,
    layout: Ints,
    ranges: Ranges,
    priors: Priors,
    moving: Moving | None,
    index: int,
    softness: float,
) -> float:
    """Add all terms at state number ``index``, and return the cost there."""
    anchors, holds, links, spreads = priors
    cost = add_ranges(equations, state, layout, ranges, moving, index, softness)
    cost += add_positions(equations, state, layout, anchors[index % anchors.shape[0]], holds)
    cost += add_distances(equations, state, layout, links[index % links.shape[0]])
    cost += add_spreads(equations, state, layout, spreads)
    if moving is not None:
        cost += add_odometry(equations, state, layout, moving.steps)
    return cost
