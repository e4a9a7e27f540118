"""Each driver's audio messages, in real bags."""

import numpy as np
import pytest

av = pytest.importorskip("av", reason="the audio extra is not installed")

from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from jssl_ros import InputError
from jssl_ros.audio.session.opening import open_files
from jssl_ros.cli.recordings import are_recordings

RATE, SIZE = 16_000, 576
COMMON = "audio_common_msgs/msg/"
TYPES = {
    "gstreamer": {
        COMMON + "AudioData": "uint8[] data",
        COMMON + "AudioDataStamped": "std_msgs/Header header\nAudioData audio",
        COMMON + "AudioInfo": "uint8 channels\nuint32 sample_rate\nstring sample_format\n"
        "uint32 bitrate\nstring coding_format",
    },
    "portaudio": {
        COMMON + "AudioData": "float32[] float32_data\nint32[] int32_data\nint16[] int16_data\n"
        "int8[] int8_data\nuint8[] uint8_data",
        COMMON + "AudioInfo": "uint8 format\nint32 channels\nint32 rate\nint32 chunk",
        COMMON + "Audio": "AudioData audio_data\nAudioInfo info",
        COMMON + "AudioStamped": "std_msgs/Header header\nAudio audio",
    },
    "odas": {
        "audio_utils/msg/AudioFrame": "std_msgs/Header header\nstring format\n"
        "uint32 channel_count\nuint32 sampling_frequency\nuint32 frame_sample_count\nuint8[] data"
    },
}
SOUND = np.random.default_rng(0).normal(0, 0.15, (200 * SIZE, 2))
BUFFERS = np.split(SOUND, 200)


def coded(samples, dtype, bits=0, keep=slice(None)):
    """As bytes, of which ``keep`` are those of each sample that are sent."""
    kind = np.dtype(dtype)
    half = 2 ** ((bits or 8 * kind.itemsize) - 1)
    values = samples if kind.kind == "f" else np.round((samples + (kind.kind == "u")) * half)
    return values.astype(kind).reshape(-1, 1).view(np.uint8)[:, keep].ravel()


class Driver:
    """Collects messages for a bag. ``number`` is that of a buffer, and sets the time."""

    def __init__(self, path, kind):
        self.path, self.store, self.records = path, get_typestore(Stores.ROS2_JAZZY), []
        for name, text in TYPES[kind].items():
            self.store.register(get_types_from_msg(text, name))
        self.types = {name.split("/")[-1]: each for name, each in self.store.types.items()}

    def header(self, number):
        stamp = round(1e9 * (50 + number * SIZE / RATE))
        return self.types["Header"](self.types["Time"](*divmod(stamp, 10**9)), "")

    def send(self, topic, number, message):
        late = np.random.default_rng(len(self.records)).exponential(0.001)
        self.records.append((topic, round(1e9 * (70 + number * SIZE / RATE + late)), message))

    def frames(self, topic, numbers=range(200), form="signed_16", code=("<i2",)):
        for n in numbers:
            data = coded(BUFFERS[n], *code)
            self.send(topic, n, self.types["AudioFrame"](self.header(n), form, 2, RATE, SIZE, data))

    def read(self, **options):
        """Each recorder with its samples, and the warnings."""
        if not self.path.exists():
            with Writer(self.path, version=8) as writer:
                kinds = {topic: message.__msgtype__ for topic, _, message in self.records}
                links = {t: writer.add_connection(t, kinds[t], typestore=self.store) for t in kinds}
                for topic, time, message in self.records:
                    writer.write(
                        links[topic], time, self.store.serialize_cdr(message, kinds[topic])
                    )
        warnings = []
        with open_files([self.path], warnings.append, **options) as recorders:
            found = [(each, each.recording.read(0, each.recording.frames)) for each in recorders]
        return found, "\n".join(warnings)


@pytest.fixture
def driver(tmp_path):
    return lambda kind: Driver(tmp_path / "bag", kind)


def test_every_format_of_an_audio_frame(driver):
    odas = driver("odas")
    forms = {
        "float": ("<f4",),
        "double": ("<f8",),
        "signed_8": ("i1",),
        "unsigned_8": ("u1",),
        "signed_16": ("<i2",),
        "unsigned_16": ("<u2",),
        "signed_24": ("<i4", 24, slice(3)),
        "unsigned_24": ("<u4", 24, slice(3)),
        "signed_padded_24": ("<i4", 24),
        "unsigned_padded_24": ("<u4", 24),
        "signed_32": ("<i4",),
        "unsigned_32": ("<u4",),
    }
    for form, code in forms.items():
        odas.frames(f"/{form}/audio", range(8), form, code)
    for form in forms:
        ((_, samples),), _ = odas.read(topics=[f"{form}/audio"])
        assert samples == pytest.approx(SOUND[: 8 * SIZE], abs=0.004)


@pytest.mark.parametrize(
    ("form", "dtype"), [(1, "f4"), (2, "i4"), (8, "i2"), (16, "i1"), (32, "u1")]
)
def test_every_format_of_portaudio(driver, form, dtype):
    port = driver("portaudio")
    for n in range(20):
        data = [
            coded(BUFFERS[n], dtype).view(dtype) if each == dtype else np.zeros(0, each)
            for each in ("f4", "i4", "i2", "i1", "u1")
        ]
        info = port.types["AudioInfo"](form, 2, RATE, SIZE)
        audio = port.types["Audio"](port.types["AudioData"](*data), info)
        port.send("/audio", n, port.types["AudioStamped"](port.header(n), audio))
    ((recorder, samples),), warnings = port.read()
    assert samples == pytest.approx(SOUND[: 20 * SIZE], abs=0.004)
    assert recorder.ids == ["audio/0", "audio/1"] and not warnings


def mp3_frames():
    codec = av.CodecContext.create("libmp3lame", "w")
    codec.sample_rate, codec.layout, codec.format, codec.bit_rate = RATE, "stereo", "fltp", 128_000
    frame = av.AudioFrame.from_ndarray(SOUND.T.astype("f4", order="C"), "fltp", "stereo")
    frame.sample_rate, frame.pts = RATE, 0
    return [np.frombuffer(bytes(packet), np.uint8) for packet in codec.encode(frame)]


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize(("coding", "form"), [("wave", "S16LE"), ("wave", "S16BE"), ("mp3", "")])
def test_lost_buffers_are_noticed_and_leave_the_clock_exact(driver, stamped, coding, form):
    gst = driver("gstreamer")
    gst.send("/a/audio_info", 120, gst.types["AudioInfo"](2, RATE, form, 192, coding))
    dtype = ">i2" if form == "S16BE" else "<i2"
    for n, data in enumerate([coded(each, dtype) for each in BUFFERS] if form else mp3_frames()):
        if n not in (70, 71, 72):
            gst.send("/a/audio", n, audio := gst.types["AudioData"](data))
            if stamped:
                gst.send("/a/audio_stamped", n, gst.types["AudioDataStamped"](gst.header(n), audio))
    ((recorder, samples),), warnings = gst.read()
    assert ("_stamped" in recorder.label) == stamped
    assert "lost buffers in 1 place(s), 108 ms" in warnings
    assert not recorder.holds(2.55, 2.56) and recorder.holds(0, 2.3) and recorder.holds(3, 6)
    delays = [
        np.correlate(samples[at : at + 4000, 0], SOUND[at : at + 2000, 0]).argmax()
        for at in (10_000, 90_000)
    ]
    assert delays[0] == delays[1]


def test_topics_are_recorders_named_by_what_tells_them_apart(driver):
    odas = driver("odas")
    odas.frames("/fleet/robot1/audio", range(50))
    odas.frames("/fleet/robot2/audio", range(60, 90))
    found, _ = odas.read(channels=[2])
    assert [each.ids for each, _ in found] == [["robot1/1"], ["robot2/1"]]
    assert are_recordings([odas.path]) and are_recordings([odas.path], "fleet/robot1/audio")
    with pytest.raises(InputError, match=r"no audio topic /robot1/audio.*fleet/robot1"):
        odas.read(topics=["/robot1/audio"])


def test_a_bad_message_is_left_out_and_a_restart_is_told(driver):
    odas = driver("odas")
    odas.frames("/audio", range(100))
    odas.records[50][2].data = odas.records[50][2].data[:-1]
    for n in range(100, 140):
        odas.frames("/audio", [n])
        odas.records[-1][2].header = odas.header(n - 100)
    ((_, samples),), warnings = odas.read()
    assert len(samples) == 100 * SIZE
    assert "/audio, message 51: 2303 bytes" in warnings and "breaks off 1 time" in warnings


def test_sound_without_its_format_is_refused(driver):
    gst = driver("gstreamer")
    gst.send("/a/audio", 0, gst.types["AudioData"](coded(BUFFERS[0], "<i2")))
    with pytest.raises(InputError, match=r"bag: /a/audio: .* /a/audio_info"):
        gst.read()
