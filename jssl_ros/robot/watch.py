"""What ranges that do not fit say: that the robot is lost, or that one anchor has moved."""

from collections import deque

_FAR = 3.0  # standard deviations
_RUN = 12  # ranges to one anchor


class Watch:
    def __init__(self) -> None:
        self.suspects: dict[str, float] = {}  # since when each has not fitted
        self._recent: deque[tuple[str, bool]] = deque(maxlen=2 * _RUN)
        self._runs: dict[str, deque[tuple[float, bool]]] = {}
        self._credit: dict[str, int] = {}

    @property
    def lost(self) -> bool:
        """Whether half of the latest ranges fit nothing, and not all for one anchor."""
        misfits = [anchor for anchor, fits in self._recent if not fits]
        return len(misfits) >= _RUN - 2 and len(set(misfits)) > 1

    def note(self, anchor: str, time: float, misfit: float) -> None:
        fits = abs(misfit) < _FAR
        if anchor in self.suspects:
            self._credit[anchor] += 1 if fits else -2
            if self._credit[anchor] > _RUN:  # it was only hidden for a while
                self.clear(anchor)
            return
        self._recent.append((anchor, fits))
        run = self._runs.setdefault(anchor, deque(maxlen=_RUN))
        run.append((time, fits))
        misfits = [when for when, fitted in run if not fitted]
        others = [fitted for name, fitted in self._recent if name != anchor]
        if len(misfits) >= _RUN - 2 and others and sum(others) >= 0.75 * len(others):
            self.suspects[anchor], self._credit[anchor] = misfits[0], -_RUN
            self._recent.clear()

    def clear(self, anchor: str) -> None:
        self.suspects.pop(anchor, None)
        self._runs.pop(anchor, None)

    def start_over(self) -> None:
        """For a new estimate of the pose, of which the earlier misfits say nothing."""
        self._recent.clear()
        self._runs.clear()
