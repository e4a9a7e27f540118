"""A topic's buffers, joined into one recording."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from jssl_ros.audio.extra import require
from jssl_ros.audio.recording import Recording
from jssl_ros.audio.session.recorders import Recorder, Warn
from jssl_ros.audio.streams.losses import Stretch, stretches
from jssl_ros.audio.streams.messages import Buffer
from jssl_ros.errors import InputError
from jssl_ros.formats.toa_matrix import SECOND


@contextmanager
def splice(
    name: str, label: str, buffers: Callable[[], Iterable[Buffer]], warn: Warn, live: bool = False
) -> Iterator[Recorder]:
    """The longest stretch on one clock, or ``live`` the last. ``buffers`` is called twice."""
    marks = np.array([(b.stamp, b.arrival, b.rate, *b.samples.shape) for b in buffers()], np.int64)
    if not len(marks):
        raise InputError(f"{label} holds no samples")
    stamps, arrivals, rates, frames, channels = marks.T
    seconds = (stamps - stamps[0]) / SECOND
    changes = 1 + np.flatnonzero(np.diff(rates) | np.diff(channels))
    found = [
        stretch._replace(first=start + stretch.first)
        for start, stop in pairwise([0, *changes.tolist(), len(marks)])
        for stretch in stretches(seconds[start:stop], frames[start:stop], int(rates[start]))
    ]
    chosen = found[-1] if live else max(found, key=lambda each: frames[each.buffers].sum())
    rate = int(rates[chosen.first])
    ends = np.cumsum(frames[chosen.buffers] + chosen.gaps) / rate
    if found[1:]:
        begin = (arrivals[chosen.first] - arrivals[0]) / SECOND
        used = f"the last {ends[-1]:.1f} s" if live else f"{ends[-1]:.1f} s from {begin:.1f} s on"
        warn(
            f"{label} breaks off {len(found) - 1} time(s), by a restart or by a loss that its "
            f"stamps do not measure: only {used} are used"
        )
    if count := np.count_nonzero(chosen.gaps):
        warn(
            f"{label} lost buffers in {count} place(s), {1e3 * chosen.gaps.sum() / rate:.0f} ms "
            "in all: the sounds there are left out"
        )
    began = float(np.min(arrivals[chosen.buffers] / SECOND - ends))
    with tempfile.TemporaryDirectory(prefix="jssl-") as folder:
        path = Path(folder, "spliced.w64")
        _write(path, label, buffers(), chosen, rate, int(channels[chosen.first]))
        with Recording(path) as recording:
            yield Recorder(name, label, recording, chosen.doubts, began)


def _write(
    path: Path, label: str, buffers: Iterable[Buffer], stretch: Stretch, rate: int, channels: int
) -> None:
    """A gap holds the buffer's mean, which makes no click."""
    try:
        with require("soundfile").SoundFile(path, "w", rate, channels, "FLOAT") as file:
            for gap, each in zip(stretch.gaps, islice(buffers, stretch.first, None), strict=False):
                if gap:
                    file.write(np.tile(each.samples.mean(axis=0), (gap, 1)))
                file.write(each.samples)
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"cannot write {label} into {tempfile.gettempdir()}: is that disk full? ({error})"
        ) from error
