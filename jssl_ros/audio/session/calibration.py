"""Recordings to positions: the whole method, step by step."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any
from warnings import warn

import numpy as np

from jssl_ros.audio.probe import Probe
from jssl_ros.audio.recording import read_probe
from jssl_ros.audio.session.carried import hear_carried
from jssl_ros.audio.session.fitting import Fit, Fitter
from jssl_ros.audio.session.heard import Heard, NothingShared
from jssl_ros.audio.session.matching import FEWEST, Clock
from jssl_ros.audio.session.opening import open_files
from jssl_ros.audio.session.overlap import rough_clocks
from jssl_ros.audio.session.recorders import Recorder, Warn
from jssl_ros.audio.session.separate import find_unknown, hear_probes, hear_unknown
from jssl_ros.errors import InputError
from jssl_ros.reading import PathLike
from jssl_ros.result import Result
from jssl_ros.rig import Rig

PAUSED = 18.0  # dB by which sounds with pauses between them stand above what lies between
MAX_RIVALS = 16  # ways to match one recorder that are fitted


def localize_recordings(
    files: Iterable[PathLike],
    rig: Rig | None = None,
    *,
    probe: PathLike | None = None,
    topics: Sequence[str] = (),
    channels: Sequence[int] = (),
    on_warning: Callable[[str], None] = warn,
    **options: Any,
) -> Result:
    """Find the microphones that made these recordings, each file on a clock of its own.

    The sensors are the files' channels, ``STEM/0``, ``STEM/1``, ... The sounds are a ``probe``,
    or else unknown. A bag stands for its audio ``topics``, by default all. ``channels`` count
    from 1. ``options`` are those of ``localize``, such as ``seed``.
    """
    paths, played = [Path(file).expanduser() for file in files], None
    if probe is not None:
        played = read_probe(probe := Path(probe).expanduser())
        # A wildcard for the recordings is likely to match the probe as well.
        paths = [path for path in paths if path.resolve() != probe.resolve()]
    if not paths:
        raise InputError("there is no recording to read")
    with open_files(paths, on_warning, topics, channels) as recorders:
        return calibrate(recorders, rig or Rig(), played, on_warning, options).result


def calibrate(
    recorders: Sequence[Recorder],
    rig: Rig,
    probe: Probe | None,
    warn: Warn,
    options: dict[str, Any],
) -> Fit:
    """Match the sounds between the recorders, time them, and fit."""
    if len(recorders) == 1 and recorders[0].recording.channels == 1:
        raise InputError(f"{recorders[0].label} holds one microphone: give the others' files too")
    fitter = Fitter(recorders, rig, options)
    if probe:
        fit = _from_probes(recorders, probe, fitter, warn)
    else:
        fit = _from_unknown(recorders, fitter)
    fitted = np.isfinite(fit.table.values) & ~fit.result.outliers
    for name, count in zip(fit.table.sensor_ids, fitted.sum(axis=1), strict=True):
        if fit.sound and count < fitted.shape[1] / 3:
            warn(f"{name} has a direct path to only {count} of {fitted.shape[1]} sounds")
    return fit


def _from_probes(recorders: Sequence[Recorder], probe: Probe, fitter: Fitter, warn: Warn) -> Fit:
    probes = hear_probes(recorders, probe, warn)
    rivals = probes.matching.clocks
    heard = _enough(probes.heard([each[0] for each in rivals]), recorders)
    doubtful = sorted(
        (n for n, each in enumerate(rivals) if each[1:]), key=lambda n: len(rivals[n])
    )
    fit = fitter.fit(heard)
    if not doubtful or fit.result.cut_short or _explains_all(fit, heard):
        return fit
    # The probes came so evenly that only the geometry tells which is which.
    clocks: list[Clock | None] = [None if each[1:] else each[0] for each in rivals]
    for number in doubtful:
        trials = [[*clocks[:number], c, *clocks[number + 1 :]] for c in rivals[number][:MAX_RIVALS]]
        clocks = min(trials, key=lambda trial: fitter.misfit(probes.heard(trial)))
    return max(fit, fitter.fit(probes.heard(clocks)), key=lambda each: each.agreement)


def _from_unknown(recorders: Sequence[Recorder], fitter: Fitter) -> Fit:
    """Listen first in the way that the loudness suggests, and in the other if that fails."""
    sounds = [find_unknown(recorder) for recorder in recorders]
    standing_out = [sum(sound.level > PAUSED for sound in each) for each in sounds]
    ways = [
        lambda: hear_unknown(recorders, sounds),
        lambda: hear_carried(recorders, rough_clocks(recorders)),
    ]
    fits, refusals = [], []
    for hear in ways if np.median(standing_out) >= FEWEST else ways[::-1]:
        try:
            heard = _enough(hear(), recorders)
        except NothingShared as refusal:
            refusals.append(refusal)
            if refusal.linked > 1:  # this way works, and the rest are strangers to it
                break
            continue
        fits.append(fitter.fit(heard))
        if fits[-1].sound or fits[-1].result.cut_short:
            break
    if not fits:
        raise max(refusals, key=lambda refusal: refusal.linked)
    return max(fits, key=lambda fit: fit.agreement)


def _explains_all(fit: Fit, heard: Heard) -> bool:
    """Whether every microphone has most of its picks in a fit that hangs together."""
    kept = (np.isfinite(fit.table.values) & ~fit.result.outliers).sum(axis=1)
    return fit.sound and bool(np.all(kept >= np.isfinite(heard.times[:, :, 0]).sum(axis=1) / 2))


def _enough(heard: Heard, recorders: Sequence[Recorder]) -> Heard:
    if heard.sounds < 2:
        raise NothingShared(recorders, [False] * len(recorders))
    return heard
