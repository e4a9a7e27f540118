"""The one model behind every case, in units in which a typical range is 1.

    range = scale x |row point - column point| + offsets + drift x time + noise

The larger group of points makes the columns, which the search eliminates. ``state`` says where
the unknowns are kept, and ``terms`` how each kind of knowledge enters the sum of squares.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.solver.alignment import turned_by
from jssl_ros.solver.clock import Clock
from jssl_ros.solver.kept import kept
from jssl_ros.solver.model import state as at
from jssl_ros.solver.model.noise import Noise
from jssl_ros.solver.model.structure import SCALE_SPREAD, RigidArray, Structure
from jssl_ros.solver.model.terms import Priors
from jssl_ros.solver.model.terms.odometry import Moving
from jssl_ros.solver.model.terms.ranges import Ranges
from jssl_ros.solver.model.units import Units
from jssl_ros.solver.statistics import lengths_of

STIFF = 1e4  # the weight of an exact prior, where a range has 1
LEAST_NOISE = 1e-11  # rounding
CLOCK_SPREAD = 2e-4  # of a recorder's drift
STRIDE_SPREAD = 0.05
LAG_SPREAD = 1.0  # seconds
_NO_SPREADS = np.zeros((0, 4))


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(Structure):
    """The measurements, and the values of the priors."""

    ranges: Floats  # (n, m)
    weights: Floats  # (n, m): 1 for an entry of typical noise, 0 for one that is not used
    measured: Floats  # (n, m): the weights before any outlier was rejected
    anchors: Floats  # (P, 3): known coordinates
    times: Floats  # (n,): from -1 to 1
    noise: float  # as stated, or the present estimate; it weighs the priors against the ranges
    noise_known: bool
    clock: Clock
    units: Units
    scale_spread: float = SCALE_SPREAD
    delay_spread: float = np.inf  # of the sensors' offsets about their mean
    flatness: float = 0.0  # the spread of the coplanar group about its plane
    loss: Noise | None = None  # the noise that ``weights`` stand for, if it is not Gaussian
    centre: float = 0.0  # of that noise, which is taken out of ``ranges``

    def but(self, **changes: Any) -> "Problem":
        """As ``dataclasses.replace``. What follows from an unchanged structure is kept."""
        if not _STRUCTURE.isdisjoint(changes):
            return replace(self, **changes)
        other, members = object.__new__(Problem), vars(self) | changes
        for name in _OF_VALUES.intersection(members):
            del members[name]
        object.__setattr__(other, "__dict__", members)
        return other

    @property
    def given(self) -> Floats:
        """The ranges as they were measured."""
        if not self.centre:
            return self.ranges
        return self.ranges + self.centre / np.sqrt(self.measured + (self.measured == 0))

    @kept
    def term(self) -> Ranges:
        return Ranges(self.ranges[None], self.weights, self.times, self.biases, self.layout.plain)

    @kept
    def moving(self) -> Moving | None:
        return self.motion.moving(self.noise) if self.motion else None

    @kept
    def spare(self) -> int:
        """Measurements and priors less unknowns, by counting alone."""
        unknowns = self.all_unknowns if self.complete else self.unknowns(self.counts > 0)
        return self.used + self.known - unknowns

    @kept
    def used(self) -> int:
        """How many entries are in use."""
        return int(np.count_nonzero(self.weights))

    @property
    def complete(self) -> bool:
        return self.used == self.weights.size

    @kept
    def surplus(self) -> int:
        """The spare equations that tell geometries apart; the rank condition uses up the rest."""
        if self.motion or self.has_twins:
            return self.spare
        known = self.known - len(self.knobs)
        return min(self.spare, self.size - (6 if self.flat else 10) + known)

    @kept
    def counts(self) -> Ints:
        """How many entries of each point are in use."""
        return self.per_point(self.weights > 0)

    def per_point(self, entries: Bools) -> Ints:
        """Count the marked (n, m) entries of each point."""
        counts = np.concatenate([entries.sum(axis=0), entries.sum(axis=1)])
        return counts + counts[self.twin] * (self.twin >= 0) if self.has_twins else counts

    @kept
    def needs(self) -> Ints:
        """How many entries each point needs for one place, given what else is known of it."""
        needs = self.dimensions + 1 + self.own_offset.astype(int)
        if self.motion:
            needs[self.is_source] = 0
        if not self.has_priors:
            return needs
        known = np.isfinite(self.anchor_stddev[:, : self.dimensions]).sum(axis=1)
        needs -= known + (known == self.dimensions) + (self.plane is not None)
        for group in (self.is_sensor, ~self.is_sensor):  # among known points, a mirror pair will do
            needs[~group] -= (known[group] == self.dimensions).all()
        for a, b, distance, _ in self.links:
            needs[[int(a), int(b)]] -= self.dimensions + 1 if distance == 0 else 1
        for array in self.arrays:
            if len(array.members) > 1 and self.counts[array.members].sum() >= 2 * self.dimensions:
                needs[array.members] = self.own_offset[array.members]
        needs[~self.is_own] = needs[self.twin[~self.is_own]]
        return np.maximum(needs, 0)

    @kept
    def stiff_priors(self) -> Priors:
        return self.priors()

    def priors(self, stiffness: float = STIFF) -> Priors:
        """The terms besides the ranges, with their weights. Exact ones get ``stiffness``."""

        def weight(stddev: Floats | float) -> Floats | float:
            return 1.0 / ((stddev / self.noise) ** 2 + 1.0 / stiffness)

        holds, links = np.zeros((self.size, 4)), self.links
        if self.anchored:
            holds[:, :3] = weight(self.anchor_stddev)
        if self.plane is not None:
            holds[self.plane, 3] = weight(self.flatness)
        if len(links):
            links = np.column_stack([links[:, :3], weight(links[:, 3])])
        spreads = self._spreads
        if len(spreads):
            spreads = np.column_stack([spreads[:, :3], weight(spreads[:, 3])])
        return Priors(self.anchors[None], holds, links[None], spreads)

    @kept
    def _spreads(self) -> Floats:
        """Rows of (row, column, mean, standard deviation)."""
        if not self.is_weighed:
            return _NO_SPREADS
        veer, units = self.motion.drift.veer if self.motion else 0.0, self.units
        of_knob = {
            at.SCALE: self.scale_spread,
            at.LAG: LAG_SPREAD,
            at.STRIDE: STRIDE_SPREAD,
            at.VEER: veer,
            at.SPIN: 0.5 * veer,
            at.OVERTURN: 3.0 * veer,
        }
        rows = [
            (self.size, k, 0.0, of_knob[k]) for k in self.knobs if of_knob.get(k, np.inf) < np.inf
        ]
        for row in np.unique(self.clocks, return_index=True)[1] if self.clocks.max() >= 0 else ():
            mean = -units.drifts[self.index[row]] / units.range
            rows.append((row, at.DRIFT, mean, CLOCK_SPREAD * units.half_span / units.range))
        if at.DELAY in self.knobs:
            points = np.flatnonzero(self.is_sensor)
            for point in points[np.unique(self.groups[points], return_index=True)[1]]:
                mean = -units.baseline[self.index[point]] / units.range
                rows.append((point, at.OFFSET, mean, self.delay_spread))
        return np.array(rows, dtype=float).reshape(-1, 4)

    def arms(self, state: Floats) -> Floats:
        """(n, m, 3): from each column of a moving body to its tag, when each row was measured."""
        assert self.motion is not None
        levers, late = self.motion.levers, state[-1, at.LAG] - self.motion.lag
        arms = levers[..., :3] - late * levers[..., 3:]
        if not self.motion.drifts:
            return arms
        return arms @ turned_by(quaternions(state[self.rows : -1])[:, None], np.eye(3))

    def fitted(self, states: Floats) -> Floats:
        """The (..., n, m) ranges that (..., P + 1, WIDTH) states predict."""
        rows, columns = states[..., None, : self.rows, :], states[..., self.rows : -1, None, :]
        between, knobs = rows[..., :3] - columns[..., :3], states[..., -1:, None, :]
        if self.motion:
            arms = [self.arms(state) for state in states.reshape(-1, *states.shape[-2:])]
            between -= np.reshape(arms, between.shape)
        fitted = lengths_of(between) * (1.0 + knobs[..., at.SCALE])
        fitted += rows[..., at.OFFSET] + (columns[..., at.OFFSET] + knobs[..., at.COMMON])
        if self.clocks[0] >= 0:
            fitted += rows[..., at.DRIFT] * self.times[:, None]
        return fitted

    def blank(self, count: int) -> Floats:
        """States with every point at the origin."""
        return np.zeros((count, self.size + 1, at.WIDTH))

    def freeing(self, *knobs: int) -> "Problem":
        return self.but(knobs=(*self.knobs, *(k for k in knobs if k not in self.knobs)))

    def fixing(self, *knobs: int) -> "Problem":
        return self.but(knobs=tuple(knob for knob in self.knobs if knob not in knobs))

    def with_noise(self, noise: float) -> "Problem":
        """Set the noise, but not so low that rounding would drown the vaguest prior."""
        least = LEAST_NOISE
        if self.has_priors:
            stddev = np.append(self.anchor_stddev, self.links[:, 3])
            least += 3e-5 * min(stddev[stddev < np.inf].max(initial=0.0), 3.0)
        return self.but(noise=max(noise, least))

    def without_priors(self) -> "Problem":
        """The measurements alone."""
        if not self.has_priors:
            return self
        unknown = np.full((self.size, 3), np.inf)
        bare = self if self.motion else self.fixing(at.SCALE)
        return bare.but(plane=None, anchor_stddev=unknown, links=self.links[:0], arrays=())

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
        return self.but(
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
            twin=np.where((self.twin >= 0) & keep[self.twin], number[self.twin], at.NONE)[keep],
            clocks=self.clocks[keep[: self.rows]],
            times=self.times[keep[self.rows :]],
            motion=self.motion and self.motion.subset(keep[self.rows :], keep[: self.rows]),
        )


_STRUCTURE = {each.name for each in fields(Structure)}
_OF_VALUES = {name for name, member in vars(Problem).items() if isinstance(member, kept)}


def quaternions(places: Floats) -> Floats:
    """The turns that (..., WIDTH) rows of a moving body hold."""
    return places[..., at.TURN : at.TURN + 4] + np.array([0.0, 0.0, 0.0, 1.0])


def of_points(marked: Bools, rows: int) -> Bools:
    """Mark the (n, m) entries whose two points are both marked."""
    return marked[rows:, None] & marked[:rows]


def subset_states(states: Floats, keep: Bools) -> Floats:
    """The (K, P + 1, WIDTH) states that go with ``Problem.subset``."""
    return states if keep.all() else np.ascontiguousarray(states[:, np.append(keep, True)])
