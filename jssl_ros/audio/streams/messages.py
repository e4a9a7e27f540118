"""Samples from an audio driver's message, whether rclpy or a bag reader delivered it.

A type is told by its fields, since two packages share the name ``audio_common_msgs``.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.audio.channels import MAX_CHANNELS
from jssl_ros.audio.extra import require
from jssl_ros.audio.recording import MAX_RATE, MIN_RATE
from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import stamp_of

# PortAudio's constants, and the field of AudioStamped that each one fills.
PORTAUDIO = {
    1: ("float32_data", "F32LE"),
    2: ("int32_data", "S32LE"),
    8: ("int16_data", "S16LE"),
    16: ("int8_data", "S8"),
    32: ("uint8_data", "U8"),
}
# The names of AudioFrame, as GStreamer spells them.
SPELT = {"float": "F32LE", "double": "F64LE"} | {
    f"{sign}_{name}": f"{sign[0].upper()}{bits}LE"
    for sign in ("signed", "unsigned")
    for name, bits in [*((n, n) for n in ("8", "16", "24", "32")), ("padded_24", "24_32")]
}


class Buffer(NamedTuple):
    """(frames, channels) of sound, with its message's stamp and arrival in nanoseconds."""

    samples: Floats
    rate: int
    stamp: int
    arrival: int


class NoInfo(InputError):
    """The format comes on another topic, and has not come yet."""


def info_topic(topic: str) -> str:
    """Where the format of a topic is published, if its own messages lack it."""
    return f"{topic.rpartition('/')[0]}/audio_info"


class Decoder:
    """Reads the messages of one topic, in order. ``info`` is the last of its ``info_topic``."""

    def __init__(self, topic: str) -> None:
        self.info: Any = None
        self._topic = topic
        self._mp3: Any = None

    def read(self, message: Any, arrival: int) -> Buffer | None:
        """None where the message completes no sample. Its arrival stands in for an absent stamp."""
        try:
            samples, rate = self._samples(message)
        except (AttributeError, TypeError) as error:
            raise InputError(f"its type is not one of the known audio types ({error})") from None
        if not len(samples):
            return None
        if not MIN_RATE <= rate <= MAX_RATE:
            raise InputError(f"its rate is {rate} Hz: the limits are {MIN_RATE} and {MAX_RATE}")
        if not (np.abs(samples) < 1e12).all():
            raise InputError("it holds values that are not sound: is its stated format right?")
        return Buffer(samples, rate, stamp_of(message) or arrival, arrival)

    def _samples(self, message: Any) -> tuple[Floats, int]:
        if hasattr(message, "sampling_frequency"):
            form = SPELT.get(message.format, message.format)
            return _pcm(message.data, form, message.channel_count), message.sampling_frequency
        audio = getattr(message, "audio", message)
        if hasattr(audio, "audio_data"):
            if audio.info.format not in PORTAUDIO:
                raise InputError(f"its format {audio.info.format} is none of PortAudio's")
            field, form = PORTAUDIO[audio.info.format]
            data = getattr(audio.audio_data, field)
            return _pcm(data, form, audio.info.channels), audio.info.rate
        if (info := getattr(message, "info", self.info)) is None:
            raise NoInfo(f"its format is unknown without a message on {info_topic(self._topic)}")
        coding = getattr(info, "coding_format", "").lower()
        if coding == "mp3":
            return self._from_mp3(bytes(audio.data))
        if coding not in ("", "wave", "wav", "pcm", "raw"):
            raise InputError(f'it is coded as "{coding}": set the driver\'s format to wave')
        return _pcm(audio.data, info.sample_format, info.channels), info.sample_rate

    def _from_mp3(self, data: bytes) -> tuple[Floats, int]:
        """A frame that fails is passed over, and then shows as lost."""
        av = require("av")
        self._mp3 = self._mp3 or av.CodecContext.create("mp3float", "r")
        frames = []
        for packet in self._mp3.parse(data) if data else ():
            try:
                frames += self._mp3.decode(packet)
            except av.FFmpegError:
                continue
        if len({(each.sample_rate, each.layout.nb_channels) for each in frames}) != 1:
            return np.zeros((0, 1)), 0
        return np.hstack([each.to_ndarray() for each in frames]).T, frames[0].sample_rate


def _pcm(data: Any, form: str, channels: int) -> Floats:
    """Interleaved samples in one of GStreamer's formats, such as S16LE or S24_32LE."""
    found = re.fullmatch(r"(?:([SU])(8|16|24|32)(_32)?|F(32|64))([LB]E)?", form.upper())
    if not found:
        raise InputError(f'its sample format "{form}" is not known')
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"it has {channels} channels: the limits are 1 and {MAX_CHANNELS}")
    sign, bits, padded, float_bits, order = found.groups()
    width = 4 if padded else int(bits or float_bits) // 8
    raw = np.frombuffer(bytes(data), np.uint8)
    if len(raw) % (width * channels):
        raise InputError(f"{len(raw)} bytes are no whole frames of {channels} channels in {form}")
    raw = raw.reshape(-1, width)[:, :: -1 if order == "BE" else 1]
    if float_bits:
        with np.errstate(all="ignore"):
            return raw.copy().view(f"<f{width}").astype(np.float32).reshape(-1, channels)
    used = int(bits) // 8
    words = np.zeros((len(raw), 4), np.uint8)
    words[:, 4 - used :] = raw[:, :used]
    words[:, 3] ^= np.uint8(0x80 if sign == "U" else 0)
    return (words.view("<i4").astype(np.float32) / 2**31).reshape(-1, channels)
