"""Solving a table of candidates: fit, let the geometry choose, and fit again."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import jssl_ros
from jssl_ros.arrays import Floats
from jssl_ros.audio.session.choosing import FINEST, choose
from jssl_ros.audio.session.heard import Heard
from jssl_ros.audio.session.recorders import Recorder
from jssl_ros.errors import InputError
from jssl_ros.formats.measurements import Measurements
from jssl_ros.result import Result
from jssl_ros.rig import Rig

ROUNDS = 6
MAX_NOISE = 0.05  # metres: no loudspeaker is so large, so a fit that needs more is wrong
AGREEMENT = 0.5  # share of the spare picks that must fit before the rest are given up
SETTLED = 0.02  # share of the picks that may still change when the rounds end
PROGRESS = 0.8  # they go on while each cuts the noise to this share
FAR = 3.0  # times the last fit's noise
SHARES = (0.85, 0.8, 0.75)  # of the picks, from which other fits start
FEW = 1 / 3  # of a microphone's picks
ALIKE = 20.0  # log odds within which two starts have come to the same


class Fit(NamedTuple):
    """A result, the table in seconds that gave it, and the share of spare picks that fit."""

    result: Result
    table: Measurements
    agreement: float = 0.0
    evidence: float = -np.inf

    @property
    def sound(self) -> bool:
        """Whether the picks hang together, whatever they leave open."""
        return self.agreement >= AGREEMENT


class Fitter:
    """Fits tables of these recorders. ``options`` are localize's; the fits share a time budget."""

    def __init__(self, recorders: Sequence[Recorder], rig: Rig, options: dict[str, Any]) -> None:
        self._ids = tuple(name for recorder in recorders for name in recorder.ids)
        self._rig, self._options = rig.matched_to(self._ids), dict(options)
        if len(recorders) > 1:
            self._rig = replace(self._rig, clocks=None)
            self._options["sensor_clocks"] = [each.name for each in recorders for _ in each.ids]
        if rig.offsets != "both":  # no recording tells when a sound was made
            self._rig = replace(self._rig, offsets="per_source")
        self._own_clocks = len(recorders) > 1 or bool(rig.clocks)
        self._budget = options.get("time_budget")

    def fit(self, heard: Heard) -> Fit:
        """A microphone with few picks that fit may sit at its image in a wall, and is left out."""
        fit = self._best(heard)
        kept = (np.isfinite(fit.table.values) & ~fit.result.outliers).sum(axis=1)
        doubted = kept < FEW * np.isfinite(heard.times[:, :, 0]).sum(axis=1)
        if not fit.sound or not doubted.any() or fit.result.cut_short:
            return fit
        times = np.where(doubted[:, None, None], np.nan, heard.times)
        try:
            return self._best(Heard(times, heard.stddev))
        except InputError:  # too few are left
            return self.once(heard, MAX_NOISE)

    def _best(self, heard: Heard) -> Fit:
        """The picks' noise is estimated, since much of it shows in no signal.

        Picks that are chosen by a bent fit keep it bent. So where the first fit was loose, or far
        from the last, other starts are tried, and the choice that is likeliest wins.
        """
        first = self.once(heard)
        fit = self._settle(heard, heard, first)
        bent = first.result.noise > min(FAR * max(fit.result.noise, FINEST), MAX_NOISE)
        if bent or not fit.sound:
            rng = np.random.default_rng(0)
            starts = [(heard, MAX_NOISE), *((_surest(heard, share, rng), None) for share in SHARES)]
            for number, (part, noise) in enumerate(starts):
                if fit.result.cut_short:
                    return fit
                other = self._settle(heard, part, self.once(part, noise), refit=True)
                if other.result.cut_short:
                    break
                fits = other.sound and other.result.noise < MAX_NOISE
                confirmed = fits and abs(other.evidence - fit.evidence) < ALIKE
                fit = max(fit, other, key=lambda each: (each.sound, each.evidence))
                if confirmed or (number and not fit.sound):
                    break
        if not fit.sound and not first.result.cut_short:
            fit = first
        if fit.result.noise > MAX_NOISE and self._rig.noise is None and not fit.result.cut_short:
            return self.once(heard, MAX_NOISE)
        return fit

    def _settle(self, heard: Heard, part: Heard, fit: Fit, refit: bool = False) -> Fit:
        """Choose among all that was ``heard`` and fit, in turn, from the ``fit`` of a ``part``."""
        index, before = np.where(np.isfinite(part.times[:, :, 0]), 0, -1), np.inf
        for rounds_left in reversed(range(ROUNDS)):
            if fit.result.cut_short:
                break
            choice = choose(heard, fit.result)
            changed, index = np.mean(choice.candidates != index), choice.candidates
            fit = fit._replace(agreement=choice.agreement, evidence=choice.evidence)
            settled = not changed or (fit.result.noise > PROGRESS * before and changed < SETTLED)
            if not fit.sound or not rounds_left or (settled and not refit):
                break
            before, refit = fit.result.noise, False
            fit = self.once(heard.chosen(index))
        return fit

    def misfit(self, heard: Heard) -> float:
        """Metres by which the worst microphone misses most of its picks, in one fit."""
        misses = np.abs(self.once(heard).result.residuals)
        return max((np.nanquantile(row, 0.7) for row in misses if (row >= 0).any()), default=np.inf)

    def once(self, heard: Heard, noise: float | None = None) -> Fit:
        """Fit the picker's own choices."""
        table = heard.table(self._ids)
        rig = replace(self._rig, noise=noise or self._rig.noise)
        ranges: Floats = rig.speed * table.values
        if not self._own_clocks:
            ranges = ranges - np.fmin.reduce(ranges, axis=0) + 1
        options: dict[str, Any] = self._options | {"time_budget": self._budget}
        start = time.monotonic()
        result = jssl_ros.localize(
            ranges, rig, sensor_ids=table.sensor_ids, source_ids=table.source_ids, **options
        )
        if self._budget is not None:
            self._budget = max(self._budget - (time.monotonic() - start), 1e-3)
        return Fit(result, table)


def _surest(heard: Heard, share: float, rng: np.random.Generator) -> Heard:
    """About this share of the picks: those with the least doubt, give or take."""
    doubt = heard.stddev[:, :, 0] * rng.lognormal(0, 0.5, heard.stddev.shape[:2])
    kept = doubt <= np.nanquantile(doubt, share)
    return Heard(*(np.where(kept[..., None], each, np.nan) for each in (heard.times, heard.stddev)))
