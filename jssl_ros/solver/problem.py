"""The one model behind every case, in units in which a typical range is 1.

    range = |row point - column point| + row offset + column offset

The larger group of points makes the columns, which the kernels eliminate one by one. A *state*
is an array (P + 1, 4): x, y, z and offset of the rows, then of the columns, then the plane.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.solver.clock import Clock
from jssl_ros.solver.kernels.normal import BLOCK, NONE, OFFSET, OWN, PIVOT, SHIFT, TURN

STIFF = 1e4  # the weight of an exact prior, where a range has 1
LEAST_NOISE = 1e-11  # rounding


class RigidArray(NamedTuple):
    """The points of one array, and their (K, 3) coordinates in its own frame."""

    name: str
    members: Ints
    shape: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Measurements and priors of m row points and n column points, P in all."""

    ranges: Floats  # (n, m)
    weights: Floats  # (n, m): 1 for an entry of typical noise, 0 for one that is not used
    measured: Floats  # (n, m): the weights before any outlier was rejected
    sensor_rows: bool
    index: Ints  # (P,): where each point stands among the task's ids
    groups: Ints  # (P,): points with one number share an unknown offset; NONE for no offset
    flat: bool  # everything lies in z = 0
    plane: Bools | None  # (P,): the coplanar group
    anchors: Floats  # (P, 3): known coordinates
    anchor_stddev: Floats  # (P, 3): infinite where unknown
    links: Floats  # (L, 4): two points, their distance and its standard deviation
    arrays: tuple[RigidArray, ...]
    noise: float  # as stated, or the present estimate; it weighs the priors against the ranges
    noise_known: bool
    clock: Clock

    @property
    def rows(self) -> int:
        return self.ranges.shape[1]

    @property
    def size(self) -> int:
        return len(self.index)

    @property
    def dimensions(self) -> int:
        return 2 if self.flat else 3

    @cached_property
    def is_sensor(self) -> Bools:
        return (np.arange(self.size) < self.rows) == self.sensor_rows

    @cached_property
    def anchored(self) -> bool:
        return bool(self.anchor_stddev.min() < np.inf)

    @cached_property
    def has_priors(self) -> bool:
        return self.anchored or bool(len(self.links) or self.arrays) or self.plane is not None

    @cached_property
    def own_offset(self) -> Bools:
        """Which points have an offset that they share with no other."""
        return (self.groups >= 0) & (np.bincount(self.groups + 1)[self.groups + 1] == 1)

    @cached_property
    def layout(self) -> Ints:
        """Where each point's unknowns are in the core, as ``kernels.normal`` describes."""
        layout = np.full((self.size + 1, 4), NONE)
        if not self.has_priors and self.groups.max() < 0:  # the common case, quickly
            layout[: self.rows, SHIFT], layout[-1, PIVOT] = (
                range(0, 3 * self.rows, 3),
                3 * self.rows,
            )
            return layout
        core = (self.groups >= 0) & ~self.own_offset
        core[: self.rows] = True
        if len(self.links):
            core[self.links[:, :2].astype(int)] = True
        loose, slot = core.copy(), 0
        for array in self.arrays:
            layout[array.members[:, None], [SHIFT, TURN, PIVOT]] = slot, slot + 3, array.members[0]
            core[array.members], loose[array.members] = True, False
            slot += 6
        points = loose.nonzero()[0]
        layout[points, SHIFT] = np.arange(slot, slot + 3 * len(points), 3)
        slot += 3 * len(points)
        if self.groups.max() >= 0:
            layout[:-1, OFFSET][self.own_offset] = OWN
            points = (core & (self.groups >= 0)).nonzero()[0]
            different, numbers = np.unique(self.groups[points], return_inverse=True)
            layout[points, OFFSET] = slot + numbers
            slot += len(different)
        if self.plane is not None:
            layout[-1, SHIFT] = slot
            slot += 4
        layout[-1, PIVOT] = slot  # a spare place, for the size of the core
        return layout

    @property
    def core(self) -> int:
        """How many unknowns are not eliminated."""
        return int(self.layout[-1, PIVOT])

    @cached_property
    def work(self) -> tuple[Floats, Floats, Floats, Ints, Floats]:
        """Room for the normal equations."""
        n, side = len(self.ranges), self.core + 1
        coupling = np.empty((-(-n // BLOCK), side, 4 * min(n, BLOCK)))
        return (
            np.empty((side, side)),
            np.empty((n, 5, 5)),
            coupling,
            np.empty(16, int),
            np.empty(16),
        )

    @cached_property
    def spare(self) -> int:
        """Measurements and priors less unknowns, by counting alone."""
        count = self.counts
        unknowns = self.dimensions * np.count_nonzero(count) - self._motions
        if self.groups.max() >= 0:
            unknowns += len(np.unique(self.groups[(count > 0) & (self.groups >= 0)]))
            unknowns -= self.groups.min() >= 0  # only the sum of two offsets is seen
        return int(count[: self.rows].sum() + self._known - unknowns)

    @cached_property
    def surplus(self) -> int:
        """The spare equations that tell geometries apart; the rank condition uses up the rest."""
        return min(self.spare, self.size - (6 if self.flat else 10) + self._known)

    @property
    def _motions(self) -> int:
        return 3 if self.flat else 6

    @cached_property
    def _known(self) -> int:
        """How many numbers the priors give, beyond a frame."""
        if not self.has_priors:
            return 0
        known = max(np.isfinite(self.anchor_stddev[:, : self.dimensions]).sum() - self._motions, 0)
        known += np.where(self.links[:, 2] == 0, self.dimensions, 1).sum()
        known += 0 if self.plane is None else max(self.plane.sum() - 3, 0)
        for array in self.arrays:
            members = len(array.members)
            known += max(self.dimensions * members - self._motions, members - 1)
        return int(known)

    @cached_property
    def counts(self) -> Ints:
        """How many entries of each point are in use."""
        return per_point(self.weights > 0)

    @cached_property
    def needs(self) -> Ints:
        """How many entries each point needs for one place, given what else is known of it."""
        needs = self.dimensions + 1 + self.own_offset.astype(int)
        if not self.has_priors:
            return needs
        known = np.isfinite(self.anchor_stddev[:, : self.dimensions]).sum(axis=1)
        needs -= known + (known == self.dimensions) + (self.plane is not None)
        for a, b, distance, _ in self.links:
            needs[[int(a), int(b)]] -= self.dimensions + 1 if distance == 0 else 1
        for array in self.arrays:
            if len(array.members) > 1 and self.counts[array.members].sum() >= 2 * self.dimensions:
                needs[array.members] = self.own_offset[array.members]
        return np.maximum(needs, 0)

    def prior_weights(self, stiffness: float = STIFF) -> tuple[Floats, Floats]:
        """The kernels' ``holds`` (P, 4) and ``links`` (L, 4)."""
        holds, links = np.zeros((self.size, 4)), self.links
        if self.anchored:
            holds[:, :3] = 1.0 / ((self.anchor_stddev / self.noise) ** 2 + 1.0 / stiffness)
        if self.flat:
            holds[:, 2] = STIFF
        if self.plane is not None:
            holds[self.plane, 3] = stiffness
        if len(links):
            links = links.copy()
            links[:, 3] = 1.0 / ((links[:, 3] / self.noise) ** 2 + 1.0 / stiffness)
        return holds, links

    def with_noise(self, noise: float) -> "Problem":
        """Set the noise, but not so low that rounding would drown the vaguest prior."""
        least = LEAST_NOISE
        if self.has_priors:
            stddev = np.append(self.anchor_stddev, self.links[:, 3])
            least += 3e-5 * min(stddev[stddev < np.inf].max(initial=0.0), 3.0)
        return replace(self, noise=max(noise, least))

    def without_priors(self) -> "Problem":
        """The measurements alone."""
        if not self.has_priors:
            return self
        unknown = np.full((self.size, 3), np.inf)
        return replace(self, plane=None, anchor_stddev=unknown, links=self.links[:0], arrays=())

    def subset(self, keep: Bools) -> "Problem":
        """Only the points marked in ``keep`` (P,)."""
        if keep.all():
            return self
        entries = np.ix_(keep[self.rows :], keep[: self.rows])
        number = np.cumsum(keep) - 1
        links = self.links[keep[self.links[:, :2].astype(int)].all(axis=1)]
        links[:, :2] = number[links[:, :2].astype(int)]
        arrays = tuple(
            RigidArray(name, number[members[keep[members]]], shape[keep[members]])
            for name, members, shape in self.arrays
            if keep[members].any()
        )
        return replace(
            self,
            ranges=np.ascontiguousarray(self.ranges[entries]),
            weights=np.ascontiguousarray(self.weights[entries]),
            measured=np.ascontiguousarray(self.measured[entries]),
            index=self.index[keep],
            groups=self.groups[keep],
            plane=None if self.plane is None else self.plane[keep],
            anchors=self.anchors[keep],
            anchor_stddev=self.anchor_stddev[keep],
            links=links,
            arrays=arrays,
        )


def per_point(entries: Bools) -> Ints:
    """Count the marked (n, m) entries of each point."""
    return np.concatenate([entries.sum(axis=0), entries.sum(axis=1)])


def of_points(marked: Bools, rows: int) -> Bools:
    """Mark the (n, m) entries whose two points are both marked."""
    return marked[rows:, None] & marked[:rows]


def subset_states(states: Floats, keep: Bools) -> Floats:
    """The (K, P + 1, 4) states that go with ``Problem.subset``."""
    return states if keep.all() else np.ascontiguousarray(states[:, np.append(keep, True)])
