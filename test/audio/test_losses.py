"""Lost buffers are found from stamps as drivers make them."""

import numpy as np
import pytest

from jssl_ros.audio.streams.losses import stretches

RATE = 16_000
# Seconds by which a stamp is late: counted from the samples, or read from a busy machine's clock.
LATENESS = {
    "counted": lambda rng, count: np.zeros(count),
    "read": lambda rng, count: rng.exponential(0.001, count),
    "busy": lambda rng, count: rng.exponential(0.001, count) + 0.02 * (rng.random(count) < 0.1),
}


def stream(kind, size, seed=0, seconds=30):
    rng, frames = np.random.default_rng(seed), np.full(seconds * RATE // size, size)
    drift = rng.uniform(-2e-4, 2e-4) * (kind != "counted")
    stamps = np.cumsum(frames) / RATE * (1 + drift) + LATENESS[kind](rng, len(frames))
    return np.maximum.accumulate(stamps), frames


@pytest.mark.parametrize("size", [160, 1024])
@pytest.mark.parametrize("kind", LATENESS)
def test_whole_buffers_are_counted_and_all_else_keeps_its_place(kind, size):
    for seed in range(20):
        stamps, frames = stream(kind, size, seed)
        lost = np.random.default_rng(seed).integers(40, len(frames) - 120, 4)
        kept = np.setdiff1d(np.arange(len(frames)), np.r_[lost, lost[0] + np.arange(9)])
        (stretch,) = stretches(stamps[kept], frames[kept], RATE)
        begins = np.cumsum(stretch.gaps + size) - size
        doubted = np.zeros(len(begins), bool)
        for start, stop in stretch.doubts:
            doubted |= (begins / RATE >= start) & (begins / RATE < stop)
        assert np.array_equal(begins[~doubted], size * kept[: len(begins)][~doubted])
        assert (~doubted).sum() > 0.9 * len(kept)


@pytest.mark.parametrize("kind", LATENESS)
def test_a_stall_that_is_caught_up_is_no_loss(kind):
    stamps, frames = stream(kind, 160)
    stamps[1000:1300] = stamps[1300]
    (stretch,) = stretches(stamps, frames, RATE)
    assert not stretch.gaps.any()
    assert len(stretch.gaps) > 0.98 * len(frames)


@pytest.mark.parametrize("kind", LATENESS)
@pytest.mark.parametrize("step", [0.064 * 1.4, 0.064 * 200, -8.0])
def test_an_overrun_or_a_restart_ends_a_stretch(kind, step):
    stamps, frames = stream(kind, 1024)
    stamps[300:] += step
    assert [each.first for each in stretches(stamps, frames, RATE)] == [0, 300]


def test_buffers_of_many_sizes_need_exact_stamps():
    rng = np.random.default_rng(0)
    frames = rng.integers(300, 400, 1000)
    stamps = (np.cumsum(frames) - frames) / RATE
    kept = np.arange(1000) != 500
    (stretch,) = stretches(stamps[kept], frames[kept], RATE)
    assert stretch.gaps[500] == stretch.gaps.sum() == frames[500]
    stamps += rng.exponential(0.003, 1000)
    assert len(stretches(stamps[kept], frames[kept], RATE)) == 2


@pytest.mark.parametrize("count", [1, 2, 3, 20])
@pytest.mark.parametrize("pace", [0.0, 0.01, 1.0])
def test_any_few_stamps_give_a_stretch(count, pace):
    found = stretches(pace * np.arange(count), np.full(count, 160), RATE)
    assert found and all(len(each.gaps) for each in found)
