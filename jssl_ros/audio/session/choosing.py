"""Letting the geometry choose among the candidates of each arrival.

Once the microphones are roughly known, each sound is placed anew, wherever most of its candidates
agree. A channel then gets the candidate that lies where the direct sound is expected, or none.
"""

from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.audio.session.heard import Heard
from jssl_ros.result import Result

# What is believed beforehand: the chance that the direct sound is the picker's choice, or one of
# its rivals, and how densely wrong choices lie, for each metre, behind it and ahead of it.
FIRST, RIVAL, LATE, EARLY = 0.8, 0.02, 0.1, 0.01
SLACK = 2.0  # times the fit's noise: the microphones are not exact, and the tails are heavy
NARROWING, FINEST = 3.0, 0.001  # the factor from one noise to the next, and metres of the least
PLACES = 64  # tried for each sound
STEPS = 8


class Choice(NamedTuple):
    """(M, N) indices of candidates, -1 for none, and the share of the spare picks that fit."""

    candidates: Ints
    agreement: float
    evidence: float  # log odds, to compare choices among the same candidates


def choose(heard: Heard, fit: Result) -> Choice:
    """Judge the candidates by the microphones and clocks of a fit.

    Wrong picks that the fit has kept swell its noise. So it is cut while that is likelier.
    """
    best, noise = _choose(heard, fit, fit.noise), fit.noise
    while (noise := noise / NARROWING) > FINEST:
        if (choice := _choose(heard, fit, noise)).evidence <= best.evidence:
            break
        best = choice
    return best


def _choose(heard: Heard, fit: Result, noise: float) -> Choice:
    rig, rng = fit.rig, np.random.default_rng(0)
    times = on_one_clock(heard.times, fit)
    delays = np.array([rig.sensor_offsets.get(name, 0.0) for name in fit.sensor_ids])
    ranges = (rig.speed * times - delays[:, None, None]) / fit.scale
    spread = np.hypot(rig.speed * heard.stddev, SLACK * noise)

    placed = np.isfinite(fit.sensors).all(axis=1)
    index = np.where(np.isfinite(heard.times[:, :, 0]), 0, -1)
    unknowns, spare, fitting, evidence = rig.dimensions + 1, 0, 0, 0.0
    sensors = fit.sensors[placed, : rig.dimensions]
    for column in range(heard.sounds):
        sound = _Sound(sensors, ranges[placed, column], spread[placed, column])
        if (count := len(sound.firsts)) <= unknowns:
            continue
        chosen, odds = sound.choose(sound.place(rng))
        evidence += odds
        spare, fitting = spare + count - unknowns, fitting + max(np.sum(chosen == 0) - unknowns, 0)
        index[placed, column] = chosen if np.sum(chosen >= 0) > unknowns else -1
    return Choice(index, fitting / spare if spare else 0.0, evidence)


def on_one_clock(readings: Floats, fit: Result) -> Floats:
    """Seconds on the first recorder's clock, from each sensor's row of readings on its own."""
    times = readings.copy()
    for clock in fit.clocks:
        rows = [fit.sensor_ids.index(name) for name in clock.sensor_ids]
        times[rows] = (times[rows] - clock.start) / (1 + clock.drift)
    return times


class _Sound:
    """One column, in metres. A state is a place and, last, the range at which the sound left."""

    def __init__(self, sensors: Floats, ranges: Floats, spread: Floats) -> None:
        self.firsts = np.flatnonzero(np.isfinite(ranges[:, 0]))
        self._sensors = sensors - sensors.mean(axis=0) if len(sensors) else sensors
        self._extent = max(np.abs(self._sensors).max(initial=0), 1.0)
        self._ranges = np.nan_to_num(ranges - np.nansum(ranges[self.firsts[:1], 0]), nan=1e6)
        self._spread = np.nan_to_num(spread, nan=1.0)

    def place(self, rng: np.random.Generator) -> Floats:
        """The best of the states that fit just enough of the picker's choices, drawn at random."""
        unknowns = self._sensors.shape[1] + 1
        drawn = self.firsts[rng.random((PLACES, len(self.firsts))).argsort(axis=1)[:, :unknowns]]
        weights = np.zeros((PLACES, len(self._sensors)))
        np.put_along_axis(weights, drawn, 1.0, axis=1)
        weights[: PLACES // 8, self.firsts] = 1.0
        states: Floats = rng.normal(0, self._extent / 2, (PLACES, unknowns))
        for _ in range(STEPS):
            states = self._step(states, self._ranges[:, 0], weights)
        for _ in range(2):
            odds = self._odds(states)
            shares = odds[..., :-1] / odds.sum(axis=-1, keepdims=True) / self._spread**2
            weights = shares.sum(axis=-1) + 1e-30
            states = self._step(states, (shares * self._ranges).sum(axis=-1) / weights, weights)
        distance = np.linalg.norm(states[:, :-1], axis=1)
        score = np.log(self._odds(states).sum(axis=-1)).sum(axis=-1)
        return states[np.argmax(score - 3 * np.log(np.maximum(distance, 2 * self._extent)))]

    def choose(self, state: Floats) -> tuple[Ints, float]:
        """The likeliest candidate of each channel, or -1, and the log odds of it all."""
        odds = self._odds(state[None])[0]
        chosen = np.where((best := odds.argmax(axis=1)) < odds.shape[1] - 1, best, -1)
        # Any place fits as many picks as it has unknowns, however narrow their spread.
        for_free = -len(state) * np.log(np.median(self._spread[self.firsts, 0]))
        return chosen, float(np.log(odds.sum(axis=1)).sum() - for_free)

    def _expected(self, states: Floats) -> tuple[Floats, Floats]:
        """(states, M) ranges, and their slopes."""
        away = states[:, None, :-1] - self._sensors
        distance = np.linalg.norm(away, axis=-1, keepdims=True) + 1e-9
        slopes = np.concatenate([away / distance, np.ones_like(distance)], axis=-1)
        return distance[..., 0] + states[:, -1:], slopes

    def _odds(self, states: Floats) -> Floats:
        """(states, M, K + 1): for each candidate being the direct sound, and last for none."""
        misses = self._ranges - self._expected(states)[0][..., None]
        density = np.exp(-0.5 * np.minimum((misses / self._spread) ** 2, 200)) / (
            2.5 * self._spread
        )
        priors = np.r_[FIRST, np.full(misses.shape[-1] - 1, RIVAL)]
        return np.concatenate(
            [priors * density, np.where(misses[..., :1] > 0, LATE, EARLY)], axis=-1
        )

    def _step(self, states: Floats, ranges: Floats, weights: Floats) -> Floats:
        expected, slopes = self._expected(states)
        weighted = slopes * (weights / weights.max(axis=1, keepdims=True))[..., None]
        normal = weighted.swapaxes(1, 2) @ slopes + 1e-7 * np.eye(states.shape[1])
        misses = np.where(ranges < 1e5, ranges - expected, 0)
        step = np.linalg.solve(normal, weighted.swapaxes(1, 2) @ misses[..., None])[..., 0]
        length = np.linalg.norm(step[:, :-1], axis=1, keepdims=True)
        return states + step * self._extent / np.maximum(length, self._extent)
