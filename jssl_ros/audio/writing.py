"""Writing sound files, and folders of them."""

from pathlib import Path

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.audio.extra import require
from jssl_ros.errors import InputError
from jssl_ros.formats.atomic import write_whole

# As phones save: for each name's end, FFmpeg's container and its encoder.
LOSSY = {"m4a": ("mp4", "aac"), "mp3": ("mp3", "libmp3lame"), "opus": ("ogg", "libopus")}
BITRATE = 128_000


def write_audio(path: Path, samples: Floats, rate: int) -> None:
    """Write 24-bit WAV or FLAC, whole or not at all."""
    kind = path.suffix[1:].upper()
    if kind not in ("WAV", "FLAC"):
        raise InputError(f"{path}: the name must end in .wav or .flac")
    soundfile = require("soundfile")
    with write_whole(path) as temporary:
        try:
            soundfile.write(temporary, samples, rate, subtype="PCM_24", format=kind)
        except RuntimeError as error:
            raise InputError(f"cannot write {path}: {error}") from error


def write_lossy(path: Path, samples: Floats, rate: int) -> None:
    """Write (frames, 1 or 2) in one of the ``LOSSY`` formats."""
    av, (container, codec) = require("av"), LOSSY[path.suffix[1:]]
    layout = ("mono", "stereo")[samples.shape[1] - 1]
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples.T, np.float32), "fltp", layout)
    frame.sample_rate, frame.pts = rate, 0
    with write_whole(path) as temporary, av.open(str(temporary), "w", container) as file:
        stream = file.add_stream(codec, rate=48_000 if codec == "libopus" else rate, layout=layout)
        stream.bit_rate = BITRATE
        file.mux(stream.encode(frame) + stream.encode(None))


def take_path(folder: Path, number: int) -> Path:
    """Where a take goes, named so that a wildcard lists the takes in order."""
    return folder / f"take{number:03d}.wav"


def make_folder(folder: Path, pattern: str = "take*.wav") -> None:
    """Make a folder for new takes. One that holds some already is refused, never written over."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
    if any(folder.glob(pattern)):
        raise InputError(f"{folder} holds takes already: choose another folder, or move them")
