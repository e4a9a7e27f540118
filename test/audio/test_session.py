"""From the files of separate recorders to the microphones, blind."""

import shutil
from threading import Event

import numpy as np
import pytest

soundfile = pytest.importorskip("soundfile", reason="the audio extra is not installed")
pytest.importorskip("pyroomacoustics", reason="the audio extra is not installed")

from jssl_ros import InputError, Rig
from jssl_ros.audio import localize_recordings, write_simulated_recordings
from jssl_ros.audio.session.matching import Events, match
from jssl_ros.audio.streams.listening import Listener
from jssl_ros.audio.streams.messages import Buffer
from jssl_ros.simulation import ranges_between
from jssl_ros.solver.alignment import aligned_errors


@pytest.fixture(scope="module")
def phones(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phones")
    return write_simulated_recordings(folder, sources=24, rt60=0.15, drift=200, seed=31)


def solve(made, files=None):
    warnings = []
    result = localize_recordings(
        files or made.files, made.rig, probe=made.probe, on_warning=warnings.append
    )
    assert result.status == "unique", result.reason
    return result, aligned_errors(result.sensors, made.sensors).mean(), "\n".join(warnings)


def test_phones_give_their_places_and_their_clocks(phones, tmp_path):
    early, rate = soundfile.read(phones.files[2])  # one began minutes before, in stereo
    early = np.r_[np.random.default_rng(0).normal(0, early[:9999].std(), 100 * rate), early]
    soundfile.write(tmp_path / "early.flac", np.c_[early, early], rate)
    files = [*phones.files[:2], tmp_path / "early.flac", *phones.files[3:]]
    result, error, warnings = solve(phones, files)
    assert error < 0.01 and not warnings
    assert result.sensor_ids == tuple(f"{path.stem}/0" for path in files)
    first = phones.recorders[0]
    clocks = {clock.name: clock for clock in result.clocks}
    for path, true in zip(files, phones.recorders, strict=True):
        ahead = first.begins - true.begins + 100 * (path.stem == "early")
        assert clocks[path.stem].drift == pytest.approx(true.drift - first.drift, abs=3e-6)
        assert clocks[path.stem].start == pytest.approx(ahead * (1 + true.drift), abs=0.025)


def test_sounds_that_run_out_of_a_live_stream_do_not_spoil_its_table(phones):
    listener = Listener([f"/{each.name}/audio" for each in phones.recorders], 100, Rig())
    for path, recorder in zip(phones.files, phones.recorders, strict=True):
        samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
        for second in range(len(samples) // rate):
            came = round(1e9 * (recorder.begins + second + 1))
            buffer = Buffer(samples[second * rate :][:rate], rate, came, came)
            listener.add(f"/{recorder.name}/audio", buffer)
    found = listener.time(listener.recent(60 * 10**9), pytest.fail, Event())
    assert found.times == pytest.approx(phones.emitted, abs=0.06)
    flights = ranges_between(phones.sensors, phones.sources) / 343
    assert np.nanmedian(np.nanstd(found.table.values - flights, axis=0)) < 2e-5
    with pytest.raises(InputError, match="the last table stands"):
        listener.time(listener.recent(127 * 10**9), lambda _: None, Event())


def test_two_arrays_in_a_bag_find_each_other(tmp_path):
    options = {"recorders": "arrays", "sound": "sweep", "format": "bag", "sources": 16}
    made = write_simulated_recordings(tmp_path, rt60=0.15, seed=32, **options)
    result, error, _ = solve(made)
    assert error < 0.02
    assert [pose.name for pose in result.arrays] == ["array0", "array1"]


def test_blocked_paths_and_a_source_of_some_size_leave_the_fit_unique(tmp_path):
    options = {"recorders": "card", "behind": 20, "blocked": 0.1, "blur": 0.004, "sources": 30}
    result, error, _ = solve(write_simulated_recordings(tmp_path, rt60=0.2, seed=33, **options))
    assert error < 0.03
    assert 0.002 < result.noise < 0.008


def test_a_steady_sound_that_is_carried_about(tmp_path):
    options = {"recorders": "card", "sound": "steady", "sources": 16}
    assert solve(write_simulated_recordings(tmp_path, rt60=0.15, seed=34, **options))[1] < 0.05


def test_files_that_do_not_belong_are_named(phones, tmp_path):
    rng = np.random.default_rng(0)
    knocks = rng.normal(0, 0.001, 20 * 8000)
    for at in rng.integers(0, 19 * 8000, 12):
        knocks[at : at + 80] += rng.normal(0, 0.2, 80)
    soundfile.write(tmp_path / "stranger.wav", knocks, 8000)
    soundfile.write(tmp_path / "silent.wav", np.zeros(8000), 8000)
    (tmp_path / "empty.wav").touch()
    shutil.copy(phones.files[0], tmp_path / "copy.wav")
    for name, cause in (
        ("stranger", "shares too few sounds"),
        ("silent", "is silent"),
        ("empty", "is empty"),
        ("copy", "holds the same recording as .*phone0"),
    ):
        with pytest.raises(InputError, match=rf"{name}\.wav {cause}"):
            localize_recordings([*phones.files[:3], tmp_path / f"{name}.wav"])
    with pytest.raises(InputError, match=r"phone0\.wav holds one microphone"):
        localize_recordings(phones.files[:1])


def test_two_recorders_that_never_ran_together_are_linked_through_a_third():
    times = np.cumsum(np.random.default_rng(0).uniform(1, 3, 40))
    parts = [(times[:15], 0.0, 0.0), (times[25:], 500.0, 2e-4), (times[5:35], -7.0, -1e-4)]
    readings = [start + (1 + drift) * heard for heard, start, drift in parts]
    found = match([Events(each, each[0] - 1, each[-1] + 1) for each in readings])
    assert len(found.times) == 40
    errors = [
        clocks[0].time(each) - heard
        for clocks, each, (heard, _, _) in zip(found.clocks, readings, parts, strict=True)
    ]
    assert np.ptp(np.concatenate(errors)) < 0.02
