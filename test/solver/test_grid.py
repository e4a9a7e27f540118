"""The paper's method."""

import itertools
import threading

import numpy as np
import pytest

from jssl_ros import InputError, Rig, localize
from jssl_ros.simulation import SCENARIOS, simulate
from jssl_ros.solver.alignment import aligned_errors
from jssl_ros.solver.clock import Clock
from jssl_ros.solver.model.task import check_input
from jssl_ros.solver.search.grid import walk
from jssl_ros.solver.search.grid_plan import KNOWN, plan_grid


def plan(ranges, rig, step):
    return plan_grid(check_input(ranges, rig, None, None, None), step)


def numpy_grid(grid):
    """The points of the best candidate, straight from the paper's equations."""
    d, known = grid.d, grid.axes[1:, KNOWN] > 0
    left, sizes, right = np.linalg.svd(-0.5 * (d**2 - d[:, :1] ** 2 - d[0] ** 2 + d[0, 0] ** 2))
    left, right = left[:, :3] * sizes[:3], right[:3]
    candidates = np.array([*itertools.product(*map(grid.values, range(4)), [1, -1], [1, -1])])
    alpha, spans = candidates[:, :1], candidates[:, 1:4]
    z = (d[0, :4] ** 2 - d[1, :4] ** 2 + alpha**2) / (2 * alpha)
    with np.errstate(invalid="ignore"):
        y1 = np.sqrt(d[0, 0] ** 2 - z[:, :1] ** 2)
        y = ((d[0, 0] ** 2 + d[0, 1:4] ** 2 - spans**2) / 2 - z[:, :1] * z[:, 1:]) / y1
        square = d[0, 1:4] ** 2 - y**2 - z[:, 1:] ** 2
        x = np.sqrt(np.where(known, np.maximum(square, 0), square))
    x[:, 1:] *= candidates[:, 4:]
    s1 = np.column_stack([0 * y1, y1, z[:, 0]])[:, None]
    edges = np.stack([x, y, z[:, 1:]], axis=2) - s1
    real = np.isfinite(edges).all(axis=(1, 2))
    mixing = edges[real].swapaxes(1, 2) @ np.linalg.inv(right[:, 1:4])
    s1, sensors = s1[real], left @ np.linalg.inv(mixing)
    sources = s1 + (mixing @ right).swapaxes(1, 2)
    score = np.linalg.norm(((sensors - s1) ** 2).sum(axis=2)[:, 2:] - d[2:, 0] ** 2, axis=1)
    score += np.linalg.norm((sources**2).sum(axis=2)[:, 4:] - d[0, 4:] ** 2, axis=1)
    return np.vstack([sensors[score.argmin()], sources[score.argmin()]])


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize(("size", "noise"), [((4, 4), 0), ((6, 7), 0), ((7, 5), 1e-3)])
def test_the_compiled_grid_picks_the_candidate_that_numpy_picks(scenario, size, noise):
    scene = simulate(*size, noise=noise, scenario=scenario, seed=4)
    step = {"nothing": 0.05, "alpha": 0.03}.get(scenario, 0.01)
    grid = plan(scene.ranges, scene.rig, step)
    expected = numpy_grid(grid)
    assert grid.points(walk(grid, Clock()).corner)[grid.order] == pytest.approx(expected, abs=1e-8)
    result = localize(scene.ranges, scene.rig, method="grid", step=step)
    found = np.vstack([result.sensors, result.sources])[grid.order]
    assert aligned_errors(found, expected).max() < 1e-8


@pytest.mark.parametrize("size", [(4, 4), (4, 6), (6, 6), (10, 5)])
@pytest.mark.parametrize("noise", [0, 1e-2])
def test_discarding_and_threads_keep_the_winner_of_the_full_enumeration(size, noise):
    saved = 0
    for seed in range(4):
        scene = simulate(*size, noise=noise, seed=seed)
        grid = plan(scene.ranges, scene.rig, 0.015)
        every = walk(grid, Clock(), 1, discard=False)
        for threads, guess in ((1, None), (3, np.full(4, 0.5))):
            winner = walk(grid, Clock(), threads, guess=guess)
            assert np.array_equal(winner.corner, every.corner)
            saved += every.scored - winner.scored
    assert saved > 0


@pytest.mark.parametrize(
    ("pairs", "searched"),
    [
        ([], 4),
        ([("sensor4", "sensor2")], 3),
        ([("source5", "source1")], 3),
        ([("sensor3", "sensor1"), ("source2", "source4")], 2),
        ([("sensor0", "sensor5"), ("sensor5", "sensor2")], 2),
        ([("sensor6", "source0")], 1),
        ([("source0", "sensor6"), ("sensor2", "sensor4")], 0),
    ],
)
def test_a_known_distance_is_not_searched_whichever_points_it_names(pairs, searched):
    scene = simulate(6, 6, scenario="colocated")
    ids = [f"sensor{i}" for i in range(7)] + [f"source{j}" for j in range(6)]
    where = dict(zip(ids, scene.points, strict=True))
    known = [[a, b, float(np.linalg.norm(where[a] - where[b]))] for a, b in pairs]
    rig = Rig.from_dict({"distances": known})
    assert 4 - plan(scene.ranges, rig, 1e-3).axes[:, KNOWN].sum() == searched
    result = localize(scene.ranges, rig, method="grid", step=1e-3)
    errors = aligned_errors(np.vstack([result.sensors, result.sources]), scene.points)
    assert errors.mean() < (0.01 if searched else 1e-9)
    assert np.mean(errors <= np.append(result.sensor_radius, result.source_radius)) > 0.7
    fitted = np.linalg.norm(result.sensors[:, None] - result.sources, axis=2)
    assert result.residuals == pytest.approx(scene.ranges - fitted)


def test_the_closed_form_scenario_is_exact():
    for seed in range(30):
        scene = simulate(4 + seed % 3, 4 + seed % 5, scenario="colocated_alpha", seed=seed)
        for method in ("grid", "auto"):
            result = localize(scene.ranges, scene.rig, method=method)
            found = np.vstack([result.sensors, result.sources])
            assert aligned_errors(found, scene.points).max() < 1e-9


def test_a_long_search_reports_progress_and_can_be_cancelled():
    cancel, seen = threading.Event(), []

    def note(progress):
        seen.append(progress)
        cancel.set()

    ranges = simulate(4, 4).ranges
    result = localize(ranges, method="grid", step=1e-4, progress=note, cancel=cancel)
    assert 0 < seen[0].fraction < 1
    assert seen[0].seconds_left > 0
    assert result.cut_short
    assert result.rms_residual < 0.01


def test_the_grid_names_what_it_cannot_take():
    ranges = simulate(6, 6).ranges
    with pytest.raises(InputError, match="no offsets"):
        localize(ranges, Rig(offsets="common"), method="grid")
    with pytest.raises(InputError, match="larger step"):
        localize(ranges, method="grid", step=1e-9)
    ranges[2, 3] = np.nan
    with pytest.raises(InputError, match="from source3 to sensor2 is missing"):
        localize(ranges, method="grid")
