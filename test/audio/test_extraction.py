import tracemalloc

import numpy as np
import pytest
from scipy import signal

from jssl_ros import InputError
from jssl_ros.audio.probe import sweep

RATE = 48_000
SAMPLE = 1 / RATE


def differences(times):
    return times - np.nanmedian(times, axis=0)


@pytest.mark.parametrize(
    ("name", "subtype", "rate"),
    [
        ("take.wav", "PCM_16", 16_000),
        ("take.wav", "PCM_24", 44_100),
        ("take.wav", "PCM_32", 48_000),
        ("take.wav", "FLOAT", 96_000),
        ("take.flac", "PCM_16", 22_050),
        ("take.flac", "PCM_24", 88_200),
    ],
)
@pytest.mark.parametrize("known", [True, False])
def test_files_as_recorders_save_them_work_alike(studio, name, subtype, rate, known):
    heard = studio.hear(studio.sweep if known else studio.clap(), studio.times, rate)
    heard = heard * [1, -1, 1, -1, -1, 0.1] + [0, 0, 0.2, -0.1, 0, 0.3]
    take = studio.save(name, heard, rate, subtype)
    table, warnings = studio.extract([take], studio.probe if known else None)
    errors = table.values[:, 0] - studio.times
    assert np.abs(errors if known else differences(errors)).max() < (0.1 if known else 0.3) / rate
    assert table.offsets == ("common" if known else "per_source")
    assert not warnings


@pytest.mark.parametrize("kind", ["logarithmic", "noise", "padded", "stereo"])
def test_any_probe_will_do(studio, kind):
    time = np.arange(RATE // 3) / RATE
    played = {
        "logarithmic": 0.1 * signal.chirp(time, 50, time[-1], 20_000, "logarithmic", phi=-90),
        "noise": studio.rng.normal(0, 0.03, len(time)),
        "padded": np.pad(studio.sweep, 9000),
        "stereo": studio.sweep,
    }[kind]
    probe = studio.save("own.wav", np.c_[0 * played, played] if kind == "stereo" else played)
    table, _ = studio.extract([studio.save("take.wav", studio.hear(played, studio.times))], probe)
    assert np.abs(table.values[:, 0] - studio.times).max() < 0.1 * SAMPLE


def test_measured_impulse_responses_agree_with_their_authors(studio, data):
    folder = data / "dechorate_rirs"
    table, warnings = studio.extract([folder / "rirs.wav"], impulse_responses=True)
    errors = np.abs(table.values[:, 0] - np.loadtxt(folder / "toa.csv")) / SAMPLE
    assert np.median(errors) < 1
    assert errors.max() < 5
    assert not warnings


def test_an_impulse_response_may_be_short_and_start_at_once(studio):
    times = np.array([3.3, 20.5, 100.0, 700.8]) * SAMPLE
    heard = studio.hear(np.array([0.3]), times, noise=1e-5)[:2048]
    table, _ = studio.extract([studio.save("response.wav", heard)], impulse_responses=True)
    assert np.abs(table.values[:, 0] - times).max() < 0.2 * SAMPLE


@pytest.mark.parametrize("noise", [0.05, 0.2])
def test_the_uncertainty_follows_the_noise(studio, noise):
    times = 0.1 + studio.rng.uniform(0, 0.015, 60)
    heard = studio.hear(studio.sweep, times, noise=noise)
    table, _ = studio.extract([studio.save("take.wav", heard / 2)], studio.probe)
    assert 0.2 < np.sqrt(np.mean(((table.values[:, 0] - times) / table.stddev[:, 0]) ** 2)) < 1.3


@pytest.mark.parametrize("known", [True, False])
def test_a_long_recording_is_split_into_its_sounds(studio, known):
    times = 0.1 + studio.rng.uniform(0, 0.015, (6, 7))
    parts = [
        studio.hear(gain * (studio.sweep if known else studio.clap()), column, seconds=seconds)
        for column, gain, seconds in zip(
            times.T, [1, 0.2, 1, 0.5, 1, 1, 0.3], [0.6, 2, 0.7, 0.6, 1, 0.6, 0.6], strict=True
        )
    ]
    take = studio.save("long.flac", np.vstack(parts))
    table, warnings = studio.extract([take], studio.probe if known else None)
    assert np.abs(differences(table.values - times)).max() < 0.3 * SAMPLE
    assert table.offsets == "per_source"
    assert 0 < table.values.min() < table.values.max() < 0.05
    assert not warnings

    table, warnings = studio.extract([take], studio.probe if known else None, split=False)
    assert table.values.shape == (6, 1)
    assert "--split" in warnings


def test_a_long_recording_needs_little_memory(studio, tmp_path):
    import soundfile

    part = studio.hear(studio.sweep, studio.times, seconds=10)
    peaks = []
    for count in (2, 12):
        with soundfile.SoundFile(tmp_path / "long.wav", "w", RATE, 6, "PCM_16") as file:
            for _ in range(count):
                file.write(part)
        tracemalloc.start()
        table, _ = studio.extract([tmp_path / "long.wav"], studio.probe)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert table.values.shape == (6, count)
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_few_microphones_are_not_misled_by_their_echoes(studio, count):
    times = studio.times[:count]
    table, _ = studio.extract([studio.save("take.wav", studio.hear(studio.clap(), times))])
    assert np.abs(differences(table.values[:, 0] - times)).max() < 0.3 * SAMPLE


def test_a_steady_sound_needs_no_onset(studio):
    heard = studio.hear(studio.rng.normal(0, 0.05, RATE), studio.times, echo=0.7)
    table, _ = studio.extract([studio.save("hiss.wav", heard)])
    assert np.abs(differences(table.values[:, 0] - studio.times)).max() < 0.3 * SAMPLE


def test_takes_that_were_started_by_hand_need_an_offset_each(studio):
    takes = [
        studio.save(f"{start}.wav", studio.hear(studio.sweep, studio.times + start))
        for start in (0.0, 0.3, 0.1)
    ]
    assert studio.extract(takes, studio.probe)[0].offsets == "per_source"


def test_channels_are_chosen_and_a_wildcard_may_match_the_probe(studio):
    take = studio.save("take.wav", studio.hear(studio.sweep, studio.times))
    table, _ = studio.extract([studio.probe, take], studio.probe, channels=[5, 2])
    assert table.values[:, 0] == pytest.approx(studio.times[[4, 1]], abs=0.1 * SAMPLE)
    with pytest.raises(InputError, match=r"take\.wav has no channel 7"):
        studio.extract([take], studio.probe, channels=[7])


@pytest.mark.parametrize("known", [True, False])
def test_faulty_channels_are_named_and_give_no_wrong_time(studio, known):
    heard = studio.hear(studio.sweep if known else studio.clap(), studio.times)
    heard[:, 0] = 0.25
    heard[:, 2] = studio.rng.normal(0, 0.01, len(heard))
    heard[:, 3] = np.clip(heard[:, 3], -0.21, 0.21)
    take = studio.save("take.wav", heard)
    table, warnings = studio.extract([take], studio.probe if known else None)
    assert "take.wav is silent on channel 1 (sensor0)" in warnings
    assert "take.wav has no clear arrival on channel 3 (sensor2)" in warnings
    assert "take.wav is clipped on channel 4 (sensor3)" in warnings
    assert np.isnan(table.values[:, 0]).tolist() == [True, False, True, False, False, False]
    assert np.nanmax(np.abs(differences(table.values[:, 0] - studio.times))) < SAMPLE


@pytest.mark.parametrize("known", [True, False])
def test_a_take_without_the_sound_keeps_its_column(studio, known):
    good = studio.hear(studio.sweep if known else studio.clap(), studio.times)
    takes = [
        studio.save("noise.wav", studio.rng.normal(0, 0.01, good.shape)),
        studio.save("silence.wav", 0 * good),
        studio.save("good.wav", good),
    ]
    table, warnings = studio.extract(takes, studio.probe if known else None)
    assert np.isfinite(table.values).sum(axis=0).tolist() == [0, 0, 6]
    assert "noise.wav has no clear arrival" in warnings
    assert "silence.wav is silent" in warnings


@pytest.mark.parametrize("other", [{"duration": 0.44}, {"duration": 0.4, "high": 20_000}, {}])
def test_the_wrong_probe_is_refused(studio, other):
    played = sweep(**other).samples if other else studio.sweep[::-1]
    take = studio.save("take.wav", studio.hear(played, studio.times))
    with pytest.raises(InputError, match=r"is .*probe\.wav what was played"):
        studio.extract([take], studio.probe)


@pytest.mark.parametrize("name", ["cut.wav", "cut.flac", "cut.rf64"])
@pytest.mark.parametrize("share", [0.0001, 0.05, 0.2, 0.35, 0.45, 0.9])
def test_a_cut_off_file_is_named_and_gives_no_wrong_time(studio, name, share):
    heard = studio.hear(studio.sweep, studio.times)
    takes = [studio.save(name, heard), studio.save("whole.wav", heard)]
    content = takes[0].read_bytes()
    takes[0].write_bytes(content[: round(share * len(content))])
    try:
        table, message = studio.extract(takes, studio.probe)
    except InputError as error:
        message = str(error)
        assert share < 0.3
    else:
        assert not (np.abs(table.values[:, 0] - studio.times) > 0.3 * SAMPLE).any()
        assert share < 0.9 or np.isfinite(table.values).all()
    assert name in message
    assert "cut off" in message


def test_files_that_cannot_be_used_are_named(studio, tmp_path):
    heard = studio.hear(studio.clap(), studio.times)
    good = studio.save("good.wav", heard)
    (tmp_path / "text.wav").write_text("sensor,source0\n" * 9)
    for take, cause in (
        (studio.save("fewer.wav", heard[:, :5]), "5 channel"),
        (studio.save("empty.wav", heard[:0]), "no samples"),
        (studio.save("nan.wav", heard * [1, np.nan, 1, 1, 1, 1], subtype="FLOAT"), "channel 2"),
        (studio.save("slow.wav", heard, 1000), "1000 Hz"),
        (tmp_path / "text.wav", "not a sound file"),
        (tmp_path / "absent.wav", "no such file"),
    ):
        with pytest.raises(InputError, match=f"{take.name}.*{cause}"):
            studio.extract([good, take, good])
    with pytest.raises(InputError, match=r"mono\.wav has one channel"):
        studio.extract([studio.save("mono.wav", heard[:, 0])])


def test_a_damaged_header_gives_a_table_or_a_refusal(studio, tmp_path):
    heard = studio.hear(studio.clap(), studio.times[:3], 16_000, seconds=0.3)
    outcomes = set()
    for name in ("take.wav", "take.flac"):
        content = np.frombuffer(studio.save(name, heard, 16_000).read_bytes(), np.uint8)
        for _ in range(60):
            damaged = content.copy()
            damaged[studio.rng.integers(0, 60, 2)] = studio.rng.integers(0, 256, 2)
            (tmp_path / name).write_bytes(damaged.tobytes())
            try:
                outcomes.add(type(studio.extract([tmp_path / name])[0]).__name__)
            except InputError:
                outcomes.add("InputError")
    assert outcomes == {"Measurements", "InputError"}


def test_heavy_clipping_gives_no_false_early_arrival(studio):
    heard = studio.hear(studio.sweep, studio.times)
    heard[:, :4] = np.clip(heard[:, :4] * [5, 10, 20, 100], -0.7, 0.7)
    table, warnings = studio.extract([studio.save("take.wav", heard)], studio.probe)
    assert "clipped on channels 1 (sensor0), 2 (sensor1), 3 (sensor2), 4 (sensor3)" in warnings
    assert np.nanmax(np.abs(table.values[:, 0] - studio.times)) < SAMPLE


def test_a_direct_sound_without_treble_is_not_passed_over(studio):
    dull = signal.sosfiltfilt(signal.butter(1, 1500, fs=RATE, output="sos"), studio.sweep)
    heard = studio.hear(0.7 * dull, studio.times, echo=0)
    heard += studio.hear(studio.sweep, studio.times + 0.006, echo=0.5)
    table, warnings = studio.extract([studio.save("take.wav", heard)], studio.probe)
    assert np.abs(table.values[:, 0] - studio.times).max() < SAMPLE
    assert not warnings


def test_crosstalk_is_not_taken_for_the_direct_sound(studio):
    heard = studio.hear(studio.sweep, studio.times)
    heard += studio.hear(0.2 * studio.sweep, np.full(6, 0.095), echo=0)
    table, warnings = studio.extract([studio.save("take.wav", heard)], studio.probe)
    assert np.abs(table.values[:, 0] - studio.times).max() < 0.1 * SAMPLE
    assert "take.wav has crosstalk" in warnings


def test_microphones_at_one_distance_are_not_taken_for_crosstalk(studio):
    heard = studio.hear(studio.sweep, np.full(6, 0.1))
    table, warnings = studio.extract([studio.save("take.wav", heard)], studio.probe)
    assert np.abs(table.values - 0.1).max() < 0.1 * SAMPLE
    assert not warnings


def test_samples_lost_during_the_sweep_are_reported(studio):
    heard = np.delete(studio.hear(studio.sweep, studio.times), slice(15_000, 15_096), axis=0)
    _, warnings = studio.extract([studio.save("take.wav", heard)], studio.probe)
    assert "take.wav seems to have lost samples" in warnings
    assert "2.0 ms" in warnings


def test_a_knock_during_the_sweep_is_not_taken_for_it(studio):
    for start in range(2000, 8000, 1000):
        heard = studio.hear(studio.sweep, studio.times)
        heard[start : start + 2400] += 30 * studio.clap()[:, None]
        take = studio.save("take.wav", heard, subtype="FLOAT")
        table, _ = studio.extract([take], studio.probe)
        assert np.abs(table.values[:, 0] - studio.times).max() < SAMPLE


def test_a_header_that_was_never_finished_is_reported(studio):
    take = studio.save("take.wav", studio.hear(studio.sweep, studio.times))
    content = take.read_bytes()
    take.write_bytes(content + content[44:])
    assert "take.wav holds more than its header says" in studio.extract([take], studio.probe)[1]


def test_a_copied_channel_is_named(studio):
    take = studio.save("take.wav", studio.hear(studio.sweep, studio.times)[:, [0, 1, 0, 2]])
    assert "not a microphone, on channel 3 (sensor2)" in studio.extract([take], studio.probe)[1]
