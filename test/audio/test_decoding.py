"""What phones save."""

import numpy as np
import pytest

av = pytest.importorskip("av", reason="the audio extra is not installed")

from jssl_ros import InputError
from jssl_ros.audio.recording import Recording
from jssl_ros.audio.session.opening import open_files
from jssl_ros.audio.writing import write_lossy

RATE = 48_000
KINDS = ["m4a", "mp3", "opus", "ogg", "mp4"]


def save(studio, path, samples):
    if path.suffix == ".ogg":
        return studio.save(path.name, samples, subtype="VORBIS")
    (write_video if path.suffix == ".mp4" else write_lossy)(path, samples, RATE)
    return path


def write_video(path, samples, rate):
    with av.open(str(path), "w") as file:
        picture = file.add_stream("mpeg4", rate=5, width=32, height=32)
        sound = samples is not None and file.add_stream("aac", rate=rate, layout="stereo")
        for _ in range(10):
            file.mux(picture.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))))
        file.mux(picture.encode(None))
        if sound:
            frame = av.AudioFrame.from_ndarray(samples.T.astype("f4", order="C"), "fltp", "stereo")
            frame.sample_rate, frame.pts = rate, 0
            file.mux(sound.encode(frame) + sound.encode(None))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("known", [True, False])
def test_lossy_files_are_picked_alike_from_start_to_end(studio, tmp_path, kind, known):
    times = 0.1 + studio.rng.uniform(0, 0.015, (2, 3))
    parts = [
        studio.hear(studio.sweep if known else studio.clap(), each, echo=0.5) for each in times.T
    ]
    take = save(studio, tmp_path / f"take.{kind}", np.vstack(parts))
    table, warnings = studio.extract([take], studio.probe if known else None)
    assert np.abs(np.diff(table.values - times, axis=0)).max() < 2 / RATE
    assert f"take.{kind} is coded with loss" in warnings


@pytest.mark.parametrize("kind", KINDS)
def test_stereo_that_is_really_mono_counts_once(studio, tmp_path, kind):
    heard = studio.hear(studio.clap(), np.array([0.1, 0.1003, 0.11]))
    paths = [
        save(studio, tmp_path / f"mono.{kind}", heard[:, [2, 2]] * [1, 0.8]),
        save(studio, tmp_path / f"stereo.{kind}", heard[:, :2]),
    ]
    with open_files(paths, pytest.fail) as recorders:
        assert [each.ids for each in recorders] == [["mono/0"], ["stereo/0", "stereo/1"]]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("damage", ["cut", "hole", "start"])
def test_a_damaged_file_is_named_or_gives_only_sound_that_is_in_its_place(
    studio, tmp_path, kind, damage
):
    path = save(studio, tmp_path / f"take.{kind}", studio.rng.normal(0, 0.1, (4 * RATE, 2)))
    with Recording(path) as recording:
        whole = recording.read(0, recording.frames)
    content = path.read_bytes()
    at = 0 if damage == "start" else len(content) // 2
    path.write_bytes(content[:at] + (bytes(3000) + content[at + 3000 :]) * (damage != "cut"))
    try:
        with Recording(path) as recording:
            rest, faults = recording.read(0, recording.frames), recording.faults()
    except InputError as error:
        assert str(path) in str(error)
        return
    if damage != "start":  # without its start it is a recorder that began later
        last = slice(len(rest) - 20_000, len(rest) - 5000)
        assert np.corrcoef(rest[last, 0], whole[last, 0])[0, 1] > 0.9
    assert faults or damage != "hole" or len(rest) == len(whole)


@pytest.mark.parametrize("channels", [3, 4, 5, 6, 7, 8, 10])
def test_the_channels_of_an_ogg_keep_their_order(studio, channels):
    pitches = 40 + 10 * np.arange(channels)  # low, since the last of six is coded as a subwoofer
    tones = 0.3 * np.sin(2 * np.pi * pitches * np.arange(RATE)[:, None] / RATE)
    with Recording(studio.save("take.ogg", tones, subtype="VORBIS")) as recording:
        spectra = np.abs(np.fft.rfft(recording.read(0, RATE), RATE, axis=0))
    assert spectra.argmax(axis=0).tolist() == pitches.tolist()


@pytest.mark.parametrize(
    ("name", "container", "codec"),
    [
        ("browser.webm", "webm", "libopus"),
        ("bare.aac", "adts", "aac"),
        ("Memo: é 1.M4A", "ipod", "alac"),
        ("camera.MOV", "mov", "pcm_s16le"),
        ("camera.avi", "avi", "libmp3lame"),
        ("misnamed.wav", "mp3", "libmp3lame"),
    ],
)
def test_other_containers_are_read_whole(studio, tmp_path, name, container, codec):
    sound = studio.rng.normal(0, 0.1, (1, RATE)).astype("f4")
    frame = av.AudioFrame.from_ndarray(sound, "fltp", "mono")
    frame.sample_rate, frame.pts = RATE, 0
    with av.open(f"file:{tmp_path / name}", "w", container) as file:
        stream = file.add_stream(codec, rate=RATE, layout="mono")
        file.mux(stream.encode(frame) + stream.encode(None))
    with Recording(tmp_path / name) as recording:
        assert recording.frames == pytest.approx(RATE, rel=0.06)
        assert not recording.faults()


def test_files_without_sound_are_named(tmp_path):
    write_video(tmp_path / "mute.mp4", None, RATE)
    (tmp_path / "empty.m4a").touch()
    (tmp_path / "text.mp3").write_text("no sound\n" * 99)
    for name, cause in (
        ("mute.mp4", "has no sound track"),
        ("empty.m4a", "is empty"),
        ("text.mp3", "is not a sound file"),
    ):
        with pytest.raises(InputError, match=f"{name} {cause}"):
            Recording(tmp_path / name)
