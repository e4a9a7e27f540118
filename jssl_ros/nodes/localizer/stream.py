"""A window of live messages that starts afresh when a bag does."""

from jssl_ros.formats.toa_matrix import Stamped
from jssl_ros.formats.window import Window


class Stream:
    """A bag has started over when its earliest message comes again, after later ones.

    An old stamp alone proves nothing: the clocks of several publishers need not agree.
    """

    def __init__(self) -> None:
        self.window = Window()
        self._earliest: tuple[int, tuple[str, ...], tuple[str, ...]] | None = None
        self._stamp = 0

    def add(self, part: Stamped, *, moving: bool = False) -> set[str]:
        """Merge a message, as ``Window.add`` does."""
        key = (part.stamp, part.measurements.sensor_ids, part.measurements.source_ids)
        if key == self._earliest and part.stamp < self._stamp:
            self.window = Window()
        changed = self.window.add(part, moving=moving)
        if self._earliest is None or part.stamp < self._earliest[0]:
            self._earliest = key
        self._stamp = part.stamp
        return changed
