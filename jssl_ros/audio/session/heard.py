"""What all recorders heard: the picks of each sound, each on its recorder's clock."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.audio.peaks import Picks
from jssl_ros.audio.session.recorders import Recorder
from jssl_ros.errors import InputError
from jssl_ros.formats.measurements import Measurements
from jssl_ros.ids import default_ids


class NothingShared(InputError):
    """Some recorders have no sounds of the kind that was listened for in common with the rest."""

    def __init__(self, recorders: Sequence[Recorder], linked: Sequence[bool]) -> None:
        self.linked = sum(linked)
        apart = [each.label for each, ok in zip(recorders, linked, strict=True) if not ok]
        rest = [each.label for each, ok in zip(recorders, linked, strict=True) if ok]
        if rest:
            others = " and ".join(rest) if len(rest) < 3 else "the other recordings"
            text = f"share{'s' * (len(apart) == 1)} too few sounds, or none, with {others}"
        else:
            text = f"hold{'s' * (len(apart) == 1)} too few sounds that several microphones heard"
        names = ", ".join(apart[:12]) + ", ..." * (len(apart) > 12)
        super().__init__(
            f"{names} {text}. Each file must be one recorder's recording of the same session; "
            "a file for each sound is for jssl extract"
        )


@dataclass(frozen=True, eq=False)
class Heard:
    """Candidate arrivals in seconds, (M, N, K). The first is the picker's choice; NaN is none."""

    times: Floats
    stddev: Floats

    @classmethod
    def of(cls, sounds: Sequence[Picks], channels: int) -> "Heard":
        """Set sounds side by side, but for those that too few channels heard to tell anything."""
        kept = [each for each in sounds if np.isfinite(each.times).sum() >= min(channels, 3)]
        first = np.reshape([np.c_[each.times, each.stddev] for each in kept], (-1, channels, 1, 2))
        rivals = np.reshape(
            [each.rivals for each in kept], (-1, *Picks.unheard(channels).rivals.shape)
        )
        return cls(*np.concatenate([first, rivals], axis=2).transpose(3, 1, 0, 2))

    @property
    def sounds(self) -> int:
        """How many columns there are."""
        return int(self.times.shape[1])

    def chosen(self, index: Ints) -> "Heard":
        """One candidate of each arrival, by its (M, N) ``index``. A sound with none is dropped."""
        taken = (
            np.take_along_axis(each, index[..., None], 2) for each in (self.times, self.stddev)
        )
        some = (index >= 0).any(axis=0)
        return Heard(*(np.where(index[..., None] < 0, np.nan, each)[:, some] for each in taken))

    def table(self, sensor_ids: tuple[str, ...]) -> Measurements:
        """The first candidates."""
        times, stddev = self.times[:, :, 0], self.stddev[:, :, 0]
        sources = default_ids("source", self.sounds)
        return Measurements(times, sensor_ids, sources, stddev, offsets="per_source")
