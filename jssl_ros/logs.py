"""What a moving body records: ranges one at a time, and its own poses. Units are SI."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Log:
    """K ranges, in any order: ``range[k]`` is from ``tag[k]`` to ``anchor[k]`` at ``time[k]``.

    Without ``tag`` there is one tag. A tag that is also named as an anchor stands still, so its
    rows are ranges between anchors. With ``time=None`` every point stands still.
    """

    time: ArrayLike | None
    anchor: ArrayLike
    range: ArrayLike
    tag: ArrayLike | None = None
    stddev: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Poses:
    """Where a body was: (K, 3) or (K, 2) positions and, if known, (K, 4) quaternions x, y, z, w.

    Beside a matrix, ``ids`` may name the source that each pose belongs to, in place of ``time``.
    """

    time: ArrayLike | None
    position: ArrayLike
    orientation: ArrayLike | None = None
    ids: Sequence[str] | None = None
