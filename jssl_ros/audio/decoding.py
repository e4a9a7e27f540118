"""What phones save, and the sound of a video, through FFmpeg's libraries."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple

from jssl_ros.arrays import Floats
from jssl_ros.audio.extra import require
from jssl_ros.errors import InputError

# Containers that hold their own sound. FFmpeg knows playlists too, which would open other files.
CONTAINERS = "mov,mp3,aac,ogg,matroska,avi,asf,amr,mpegts,wav,w64,aiff,caf,flac"
# FFmpeg sorts the channels of Ogg by loudspeaker. By their count, the way back to the file's order.
OGG_ORDER = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 4, 5, 3],
    7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}
MISSING = 0.05  # seconds by which the stamps jump where sound is lost; less is their rounding
SHORT = 0.5  # seconds by which a whole file may fall short of the length that it states


class Decoded(NamedTuple):
    """A temporary sound file. It ends at the first damage: times after that would be wrong."""

    file: IO[bytes]
    lossy: bool
    cut_off: bool


def decode(path: Path) -> Decoded:
    """Decode the first sound track of a file."""
    av, soundfile = require("av"), require("soundfile")
    try:
        with ExitStack() as stack, ExitStack() as unless_done:
            options = {"format_whitelist": CONTAINERS}
            container = stack.enter_context(
                av.open(f"file:{path}", container_options=options, metadata_errors="ignore")
            )
            if not (track := _Track.first_of(container)):
                raise InputError(f"{path} has no sound track that can be decoded")
            file = unless_done.enter_context(tempfile.TemporaryFile(prefix="jssl-"))
            plain = None
            for rate, samples in track:
                if plain is None:
                    layout = (rate, samples.shape[1], "FLOAT")
                    plain = soundfile.SoundFile(os.dup(file.fileno()), "w", *layout, format="W64")
                    stack.enter_context(plain)
                plain.write(samples)
            if plain is None:
                raise InputError(f"{path} holds no samples, or is damaged from its start")
            unless_done.pop_all()
    except av.FFmpegError as error:
        raise InputError(
            f"{path} is not a sound file, or is damaged or cut off ({error.strerror})"
        ) from error
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"cannot decode {path} into {tempfile.gettempdir()}: is that disk full? ({error})"
        ) from error
    file.seek(0)
    return Decoded(file, track.lossy, track.cut_off)


class _Track:
    """Gives the rate and (frames, channels), a piece at a time."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.lossy: bool = not stream.codec_context.codec.lossless
        self.cut_off = False

    @classmethod
    def first_of(cls, container: Any) -> "_Track | None":
        return next((cls(each) for each in container.streams.audio if each.codec_context), None)

    def __iter__(self) -> Iterator[tuple[int, Floats]]:
        av, stream = require("av"), self._stream
        to_floats, form, due, seconds = av.AudioResampler("flt"), None, None, 0.0
        for frame in self._frames():
            found = (frame.sample_rate, frame.layout.nb_channels, frame.format.name)
            late = frame.time - due if None not in (frame.time, due) and seconds > SHORT else 0
            if found != (form := form or found) or late > MISSING:
                self.cut_off = True
                return
            length = frame.samples / frame.sample_rate
            due, seconds = None if frame.time is None else frame.time + length, seconds + length
            order = OGG_ORDER.get(found[1]) if stream.container.format.name == "ogg" else None
            for piece in to_floats.resample(frame):
                samples = piece.to_ndarray().reshape(piece.samples, -1)
                yield frame.sample_rate, samples[:, order] if order else samples
        # Bare MP3 and AAC state no length: FFmpeg guesses one from the first frames.
        if stream.duration and stream.container.format.name not in ("mp3", "aac"):
            self.cut_off |= seconds < stream.duration * stream.time_base - SHORT

    def _frames(self) -> Iterator[Any]:
        """Tags at either end of a file may fail to decode. A failure between sounds is damage."""
        av, begun, failed = require("av"), False, False
        try:
            for packet in self._stream.container.demux(self._stream):
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    failed = begun
                    continue
                if failed and frames and packet.size:
                    self.cut_off = True
                    return
                begun |= bool(frames)
                yield from frames
        except av.FFmpegError:
            self.cut_off = True
