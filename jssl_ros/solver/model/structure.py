"""What is unknown in a problem and what ties it together, whatever the measured values are."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.solver.kept import kept
from jssl_ros.solver.model.layout import Layout, lay_out
from jssl_ros.solver.model.motion import Motion

SCALE_SPREAD = 0.05
_NO_BIASES = np.zeros((0, 0, 0))


class RigidArray(NamedTuple):
    """The points of one array, and their (K, 3) coordinates in its own frame."""

    name: str
    members: Ints
    shape: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Structure:
    """Of m row points and n column points, P in all."""

    sensor_rows: bool
    index: Ints  # (P,): where each point stands among the task's ids
    groups: Ints  # (P,): points with one number share an unknown offset; NONE for no offset
    flat: bool  # everything lies in z = 0
    anchor_stddev: Floats  # (P, 3): of known coordinates; infinite where unknown
    links: Floats  # (L, 4): two points, their distance and its standard deviation
    twin: Ints  # (P,): the column that a row also is, and the reverse; or NONE
    clocks: Ints  # (m,): rows with one number share an unknown drift; NONE for no drift
    plane: Bools | None = None  # (P,): the coplanar group
    arrays: tuple[RigidArray, ...] = ()
    motion: Motion | None = None
    knobs: tuple[int, ...] = ()  # the free ones, as ``state`` names them
    biases: Floats = field(default_factory=lambda: _NO_BIASES)  # as ``Ranges.biases``

    @kept
    def rows(self) -> int:
        return len(self.clocks)

    @kept
    def size(self) -> int:
        return len(self.index)

    @kept
    def dimensions(self) -> int:
        return 2 if self.flat else 3

    @kept
    def everyone(self) -> Bools:
        return np.ones(self.size, dtype=bool)

    @kept
    def is_sensor(self) -> Bools:
        return (np.arange(self.size) < self.rows) == self.sensor_rows

    @kept
    def anchored(self) -> bool:
        return bool(self.anchor_stddev.min() < np.inf)

    @kept
    def has_priors(self) -> bool:
        return self.anchored or bool(len(self.links) or self.arrays) or self.plane is not None

    @kept
    def has_twins(self) -> bool:
        return bool(self.twin.max() >= 0)

    @kept
    def is_source(self) -> Bools:
        return ~self.is_sensor & (self.twin < 0)

    @kept
    def is_own(self) -> Bools:
        """All points but the columns that are rows as well."""
        return self.is_sensor | self.is_source

    @kept
    def surveyed(self) -> bool:
        """Whether the rig places two points or more on the map."""
        return self.anchored and int((self.anchor_stddev[:, :2].max(axis=1) < np.inf).sum()) > 1

    @kept
    def knows_length(self) -> bool:
        """Whether anything but the ranges has a length, so that their scale can be seen."""
        spread = any(len(array.members) > 1 for array in self.arrays)
        sharp = self.surveyed and (self.anchor_stddev[:, :2].max(axis=1) < SCALE_SPREAD).sum() > 1
        return bool(sharp) or spread or bool(self.links[:, 2].any()) or self.motion is not None

    @kept
    def has_offsets(self) -> bool:
        return bool(self.groups.max() >= 0)

    @kept
    def is_weighed(self) -> bool:
        """Whether the fit depends on ``noise``, which weighs other terms against the ranges."""
        return self.has_priors or bool(self.knobs) or bool(self.clocks[0] >= 0)

    @kept
    def own_offset(self) -> Bools:
        """Which points have an offset that they share with no other."""
        if not self.has_offsets:
            return np.zeros(self.size, dtype=bool)
        return (self.groups >= 0) & (np.bincount(self.groups + 1)[self.groups + 1] == 1)

    @kept
    def layout(self) -> Layout:
        return lay_out(self)

    @property
    def motions(self) -> int:
        """How many ways there are to move everything at once."""
        return 0 if self.motion else 3 if self.flat else 6

    @kept
    def known(self) -> int:
        """How many numbers the priors give, beyond a frame."""
        if not self.has_priors:
            return 0
        known = max(np.isfinite(self.anchor_stddev[:, : self.dimensions]).sum() - self.motions, 0)
        known += np.where(self.links[:, 2] == 0, self.dimensions, 1).sum()
        known += 0 if self.plane is None else max(self.plane.sum() - 3, 0)
        for array in self.arrays:
            members = len(array.members)
            known += max(self.dimensions * members - self.motions, members - 1)
        return int(known)

    def unknowns(self, measured: Bools) -> int:
        """How many numbers are to be found, if these points are measured at all."""
        free = measured[: self.rows] if self.motion else measured & self.is_own
        count = self.dimensions * np.count_nonzero(free) - self.motions + len(self.knobs)
        if self.has_offsets:
            count += len(np.unique(self.groups[measured & (self.groups >= 0)]))
            count -= self.groups.min() >= 0  # only the sum of two offsets is seen
            count += len(np.unique(self.clocks)) - 1
        return int(count)

    @kept
    def all_unknowns(self) -> int:
        return self.unknowns(self.everyone)
