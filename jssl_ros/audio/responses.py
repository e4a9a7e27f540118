"""The first arrival in an impulse response, whether measured or made by the matched filter.

The whole band gives the time. The bass, which bends round a loudspeaker and round obstacles, tells
where to look closer when the direct sound has lost its treble.
"""

import numpy as np
from scipy import fft

from jssl_ros.arrays import Bools, Floats
from jssl_ros.audio.filters import Filter
from jssl_ros.audio.peaks import (
    UPSAMPLING,
    Peak,
    Picks,
    envelope,
    first_peak,
    half_width,
    rival_peaks,
    to_picks,
)
from jssl_ros.audio.recording import Recording

BEFORE, AFTER = 0.25, 0.15  # seconds looked at around a sound
LOOK_BACK = 0.1  # seconds by which the direct sound may precede the loudest echo
NEAR = 0.01  # seconds ahead of a pulse that must be quiet
WEAKEST = 0.06  # share of the loudest echo that the direct sound must reach
WEAKEST_BASS = 0.08
WEAKEST_CLIPPED = 0.35  # distortion can make false pulses up to this share
WEAKEST_LOSSY = 0.15  # the noise of coding stands about each pulse, up to this share
ABOVE_NOISE = 5.0  # times the median envelope: noise gets there once in 2**25 tries
FAINT, FAINTEST = 4.0, 0.005  # the same two bounds for a pulse where the geometry expects one
WIDEST = 0.003  # seconds: a pulse of a greater half-width is not the probe
WIDEST_BASS = 0.0008
BLURRED = 2.5e-5  # seconds of standard deviation: 9 mm
LAGGING = 0.001  # seconds: a loudspeaker delays its bass by less, and a lost buffer by more


class _Response:
    """One channel's envelope. Times count from its start; nothing before ``opens`` is picked."""

    def __init__(self, curve: Floats, rate: int, recorded: slice, lossy: bool) -> None:
        self.curve, self.rate, self._lossy = curve, rate, lossy
        self._edge = edge = round(NEAR * rate)  # the envelope wraps round at its ends
        self._loudest = edge + int(curve[edge:-edge].argmax())
        self.top = float(curve[self._loudest])
        self.noise = _noise(curve[recorded], self._loudest - recorded.start, rate)
        self.opens = max(self._loudest / rate - LOOK_BACK, NEAR / 2)

    def first(self, weakest: float) -> Peak | None:
        """The first pulse that reaches this share of the loudest, and rises out of quiet."""
        noise, weakest = self.noise, max(weakest, WEAKEST_LOSSY * self._lossy)
        widest = min(4 * half_width(self.curve, self._loudest) / self.rate, WIDEST)
        # Any fainter, and an echo could stand out of the noise while the direct sound does not.
        while self.top > 2 * ABOVE_NOISE * noise:
            peak = self._first(max(ABOVE_NOISE * noise, weakest * self.top), noise)
            if peak is None:
                break
            at = round(peak.time * self.rate)
            nearby = float(np.median(self.curve[max(at - self._edge, 0) : at]))
            if peak.width < widest and peak.height > 0.6 * ABOVE_NOISE * nearby:
                return peak
            if peak.height > 0.3 * self.top:  # all of it is smeared: this is not the probe
                break
            # A bump or a voice, which the filter has smeared out.
            noise = max(nearby, 1.2 * peak.height / ABOVE_NOISE)
        return None

    def first_within(self, begin: float, end: float) -> Peak | None:
        """The first pulse between two times, however weak it is beside the echoes."""
        highest = self.curve[round(begin * self.rate) : round(end * self.rate) + 1].max(initial=0)
        peak = self._first(max(ABOVE_NOISE * self.noise, 0.4 * highest), self.noise, begin)
        return peak if peak and peak.time <= end else None

    def rivals(self, pick: Peak | None) -> Floats:
        """Other pulses that stand out of the noise, however faint they are beside the echoes."""
        opens = round(self.opens * self.rate)
        curve = self.curve[opens : max(self._loudest, opens) + self._edge]
        pick = pick and pick._replace(time=pick.time - opens / self.rate)
        noise = max(FAINT * self.noise, FAINTEST * self.top)
        return rival_peaks(curve, self.rate, noise, pick) + np.array([opens / self.rate, 0])

    def _first(self, threshold: float, noise: float, begin: float = 0.0) -> Peak | None:
        opens = round(max(self.opens, begin) * self.rate)
        curve = self.curve[: self._loudest + self._edge]
        return first_peak(curve, self.rate, threshold, noise, opens)


def time_response(
    recording: Recording, through: Filter, frame: int, clipped: Bools
) -> tuple[Picks, list[str]]:
    """Time the first arrival on each channel of the response that peaks near ``frame``.

    Also give warnings, which lack their subject.
    """
    start = frame - round(BEFORE * recording.rate)
    size = fft.next_fast_len(round((BEFORE + AFTER) * recording.rate), real=True)
    bands = through.bands(recording, start, start + size)
    wholes = _responses(recording, through, next(bands), start, UPSAMPLING)
    basses = _responses(recording, through.bass, next(bands), start, 1) if through.bass else []
    warnings = []
    if leak := _crosstalk(wholes):
        warnings.append("has crosstalk, a pulse on several channels at once, which is passed over")
        for response in (*wholes, *basses):
            response.opens = max(response.opens, leak + 0.0005)

    hints = [bass.first(WEAKEST_BASS) for bass in basses] or [None] * len(wholes)
    peaks = [_direct_sound(*each) for each in zip(wholes, hints, clipped, strict=True)]
    if lag := _bass_lag(peaks, hints):
        warnings.append(
            f"seems to have lost samples to a buffer overrun: its bass lags by {1e3 * lag:.1f} ms, "
            "and its times may be early by as much"
        )
    rivals = [whole.rivals(peak) for whole, peak in zip(wholes, peaks, strict=True)]
    picks = to_picks(peaks, np.array(rivals)).later(start / recording.rate)
    # A probe too narrow to have a bass end is blurred by nature.
    blur = np.nanmedian(picks.stddev) if through.bass and any(peaks) else 0.0
    if blur > BLURRED:
        warnings.append(
            "has blurred arrivals: the probe may not be what was played, or "
            + ("its coding has lost too much" if recording.lossy else "two clocks drift apart")
        )
    if blur > 2 * BLURRED:
        picks = Picks.unheard(recording.channels)
    return picks, warnings


def _responses(
    recording: Recording, through: Filter, samples: Floats, start: int, upsampling: int
) -> list[_Response]:
    """From the filter's output, as (channels, frames) from ``start``."""
    begin, end = (start + offset for offset in through.bulk)
    recorded = slice(upsampling * max(-begin, 0), upsampling * max(recording.frames - end, 0))
    curves = (envelope(spectrum, samples.shape[1], upsampling) for spectrum in fft.rfft(samples))
    return [
        _Response(curve, upsampling * recording.rate, recorded, recording.lossy) for curve in curves
    ]


def _direct_sound(whole: _Response, bass: Peak | None, clipped: bool) -> Peak | None:
    peak = whole.first(WEAKEST)
    if clipped:
        return peak if peak and peak.height >= WEAKEST_CLIPPED * whole.top else None
    if not (peak and bass) or bass.width > WIDEST_BASS or peak.time < bass.time + bass.width / 4:
        return peak
    closer = whole.first_within(bass.time - bass.width, bass.time + bass.width / 4)
    return closer or (peak if peak.time < bass.time + bass.width else bass)


def _crosstalk(responses: list[_Response]) -> float | None:
    """When a weak pulse reaches many channels at once and ahead of all sound, as by wire."""
    firsts = [(peak, each.top) for each in responses if (peak := each.first(WEAKEST / 3))]
    if len(firsts) < 3:
        return None
    earliest = min((peak for peak, _ in firsts), key=lambda peak: peak.time)
    together = [
        peak.height < 0.5 * top
        for peak, top in firsts
        if peak.time - earliest.time < peak.width * (0.02 + 2 * (peak.noise + earliest.noise))
    ]
    return earliest.time if sum(together) >= max(3, 0.6 * len(firsts)) else None


def _bass_lag(peaks: list[Peak | None], basses: list[Peak | None]) -> float | None:
    """A sweep's treble comes early on all channels alike if samples were lost in its middle."""
    pairs = zip(peaks, basses, strict=True)
    lags = np.array([bass.time - peak.time for peak, bass in pairs if peak and bass])
    if len(lags) < 2 or (lag := float(np.median(lags))) < LAGGING:
        return None
    return lag if np.mean(np.abs(lags - lag) < LAGGING / 4) > 0.5 else None


def _noise(curve: Floats, loudest: int, rate: int) -> float:
    """The median envelope ahead of the loudest point, or overall if too little lies ahead."""
    ahead = curve[: max(loudest, 0) : UPSAMPLING]
    if loudest > 0.05 * rate and len(ahead):
        return float(np.median(ahead))
    parts = (ahead, curve[::UPSAMPLING])
    return min((float(np.median(part)) for part in parts if len(part) > 32), default=np.inf)
