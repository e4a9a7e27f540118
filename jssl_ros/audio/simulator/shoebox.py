"""What a room does to sound, by the image method of pyroomacoustics."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import signal

from jssl_ros.arrays import Bools, Floats
from jssl_ros.audio.extra import require
from jssl_ros.audio.resampling import Continuous
from jssl_ros.errors import InputError
from jssl_ros.rig import Rig
from jssl_ros.simulation import simulate

WALL_MARGIN = 0.3  # metres between any point and the walls
MAX_PAIRS = 4096
MAX_ORDER = 150  # of reflections: the work grows with its cube
MOVING_ORDER = 2  # reflections up to this order follow a moving source sample by sample
FADE = 1.5  # seconds in which the later ones pass from the echoes of one place to the next's
PATH_RATE = 200  # places a second that describe a moving source


class Shoebox:
    """A room whose walls absorb alike. ``rt60`` is in seconds, zero for no walls."""

    def __init__(self, sides: Sequence[float], rt60: float, rate: int) -> None:
        if len(sides) != 3 or not all(1 <= side <= 50 for side in sides):
            raise InputError(f"an acoustic room needs three sides of 1 to 50 m, not {list(sides)}")
        if not 0 <= rt60 < np.inf:
            raise InputError(f"rt60 must be zero or a positive time, not {rt60}")
        self._pra = require("pyroomacoustics")
        self.sides, self.rt60, self.rate = np.array(sides, float), rt60, rate
        self.lead: int = self._pra.constants.get("frac_delay_length") // 2  # frames of delay
        try:
            walls: tuple[float, int] = self._pra.inverse_sabine(rt60, sides) if rt60 else (1.0, 0)
        except ValueError as error:
            raise InputError(f"no walls make a room this large as dry as rt60 {rt60} s") from error
        self._absorption, self._order = walls
        if self._order > MAX_ORDER:
            raise InputError(f"rt60 {rt60} s is too long to simulate in a room this small")

    def scatter(self, sensors: int, sources: int, seed: int) -> tuple[Floats, Floats]:
        """Places for both kinds of point, clear of the walls."""
        if sensors * sources > MAX_PAIRS:
            raise InputError(f"an acoustic room takes up to {MAX_PAIRS} sensor-source pairs")
        scene = simulate(sensors, sources, room=list(self.sides - 2 * WALL_MARGIN), seed=seed)
        return scene.sensors + WALL_MARGIN, scene.sources + WALL_MARGIN

    def responses(
        self,
        microphones: Floats,
        place: Floats,
        facing: Floats | None = None,
        behind: float = 0.0,
        blocked: Bools | None = None,
    ) -> Floats:
        """Impulse responses (frames, M), late by ``lead``.

        The source is ``behind`` dB weaker opposite to ``facing``. A ``blocked`` microphone gets
        the echoes alone.
        """
        pattern = None
        if behind:
            omni = (1 + 10 ** (-behind / 20)) / 2
            pattern = self._pra.directivities.CardioidFamily(facing, p=omni)
        room = self._images(microphones, place, self._order, pattern)
        if blocked is not None:
            room.visibility[0][np.ix_(blocked, room.sources[0].orders == 0)] = False
        return _render(room)

    def carry(self, microphones: Floats, path: Floats, sound: Floats) -> Floats:
        """What the microphones hear of a sound that follows ``path``, given at ``PATH_RATE``."""
        heard = self._late_echoes(microphones, path, sound)
        frames, played = np.arange(len(heard)), Continuous(sound)
        left = np.arange(len(path)) * self.rate / PATH_RATE
        # An image moves as the source does, but for the sign of each axis.
        here, there = (
            self._images(microphones, path[0] + shift, min(MOVING_ORDER, self._order)).sources[0]
            for shift in (0.0, 0.01)
        )
        signs = np.sign(there.images - here.images).T
        for image, sign, damping in zip(here.images.T, signs, here.damping[0], strict=True):
            for row, microphone in enumerate(microphones):
                distance = np.linalg.norm(image + sign * (path - path[0]) - microphone, axis=1)
                came = left + self.lead + distance / Rig().speed * self.rate
                gain = np.interp(frames, came, damping / distance, 0, 0)
                heard[:, row] += gain * played(np.interp(frames, came, left))
        return heard

    def _late_echoes(self, microphones: Floats, path: Floats, sound: Floats) -> Floats:
        heard = np.zeros((len(sound) + round((self.rt60 + 0.3) * self.rate), len(microphones)))
        hop = round(FADE * self.rate)
        for centre in range(0, len(sound) + hop, hop) if self._order > MOVING_ORDER else ():
            place = path[min(centre * PATH_RATE // self.rate, len(path) - 1)]
            room = self._images(microphones, place, self._order)
            room.visibility[0][:, room.sources[0].orders <= MOVING_ORDER] = False
            frames = np.arange(max(centre - hop, 0), min(centre + hop, len(sound)))
            faded = sound[frames] * np.cos(np.pi / 2 * (frames - centre) / hop)
            echoes = signal.fftconvolve(_render(room), faded[:, None], axes=0)
            stretch = heard[frames[0] : frames[0] + len(echoes)]
            stretch += echoes[: len(stretch)]
        return heard

    def _images(self, microphones: Floats, place: Floats, order: int, pattern: Any = None) -> Any:
        walls = self._pra.Material(self._absorption)
        room = self._pra.ShoeBox(self.sides, fs=self.rate, materials=walls, max_order=order)
        room.set_sound_speed(Rig().speed)
        room.add_source(place, directivity=pattern)
        room.add_microphone_array(microphones.T)
        room.image_source_model()
        return room


def _render(room: Any) -> Floats:
    room.compute_rir()
    length = max(len(response) for (response,) in room.rir)
    return np.transpose([np.pad(each, (0, length - len(each))) for (each,) in room.rir])


def check_snr(snr: float) -> None:
    """Refuse it before any room is simulated."""
    if not abs(snr) <= 200:
        raise InputError(f"snr must be from -200 to 200 dB, not {snr}")


def add_noise(heard: Floats, snr: float, rng: np.random.Generator) -> Floats:
    """Add white noise ``snr`` dB below the mean power, and peak at half of full scale."""
    heard = heard + rng.standard_normal(heard.shape) * heard.std() * 10 ** (-snr / 20)
    return 0.5 * heard / np.abs(heard).max()
