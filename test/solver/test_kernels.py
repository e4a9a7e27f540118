"""Each kernel against the same mathematics in NumPy, at sizes that do not fill the lanes."""

import numpy as np
import pytest
from scipy import stats

from jssl_ros import Rig
from jssl_ros.simulation import simulate
from jssl_ros.solver import alignment
from jssl_ros.solver.assess.frame import axes_of
from jssl_ros.solver.assess.gaussian import Gaussian
from jssl_ros.solver.assess.summary import aligned
from jssl_ros.solver.clock import Clock
from jssl_ros.solver.compiled import kernel
from jssl_ros.solver.compiled.unrolling import lanes, log, unrolled
from jssl_ros.solver.model.density import LOSS, PULL
from jssl_ros.solver.model.noise import Noise, estimate
from jssl_ros.solver.model.posing import pose
from jssl_ros.solver.model.state import COMMON, SCALE
from jssl_ros.solver.model.task import check_input
from jssl_ros.solver.search.fitting import linearise, refine


def test_the_logarithm_and_a_last_set_of_lanes():
    @unrolled
    def logarithms(values, out) -> None:
        for i in lanes(0, values.shape[0]):
            out[i] = log(values[i])

    values = np.append(np.geomspace(1e-300, 1e300, 998), [1 + 1e-12, np.inf, np.nan])
    out = np.zeros(len(values) + 3)
    kernel(lambda values, out: logarithms(values, out))(values, out)
    np.testing.assert_allclose(out[:-3], np.log(values), rtol=1e-14)
    assert not out[-3:].any()


@pytest.mark.parametrize("size", [(5, 7), (6, 45), (7, 93)])
@pytest.mark.parametrize(
    ("rig", "knobs"),
    [
        (Rig(), ()),
        (Rig(), (SCALE, COMMON)),
        (Rig(offsets="per_source"), ()),
        (Rig(offsets="both"), (SCALE,)),
        (Rig(dimensions=2), ()),
    ],
)
def test_a_step_and_the_leverages_are_those_of_the_dense_equations(size, rig, knobs):
    rng, scene = np.random.default_rng(0), simulate(*size, noise=1e-2)
    scene.ranges[1, 2] = scene.ranges[2, -1] = np.nan
    problem = pose(check_input(scene.ranges, rig), Clock())
    problem = problem.freeing(*knobs).but(scale_spread=np.inf)
    state = problem.blank(1)[0]
    state[:-1, : problem.dimensions] = rng.random((problem.size, problem.dimensions))
    slots = problem.layout.slots[:, :8]
    nudges = np.zeros((len(free := np.unique(slots[slots >= 0])), *state.shape))
    nudges[..., :8] = slots == free[:, None, None]
    used = problem.weights > 0
    ahead, behind = (problem.fitted(state + sign * 1e-6 * nudges)[:, used] for sign in (1, -1))
    slopes, misses = (ahead - behind).T / 2e-6, (problem.ranges - problem.fitted(state))[used]

    moved = state[None].copy()
    refine(problem, moved, steps=1, damping=30.0)
    step = np.linalg.solve(slopes.T @ slopes + 30.0 * np.eye(len(free)), slopes.T @ misses)
    np.testing.assert_allclose(moved[0] - state, np.tensordot(step, nudges, 1), atol=1e-8)
    linear = linearise(problem, state)
    leverage = np.diag(slopes @ np.linalg.pinv(slopes, 1e-7))
    np.testing.assert_allclose(linear.leverage[used], leverage, atol=1e-4)
    np.testing.assert_allclose(linear.residuals[used], misses, atol=1e-12)


def test_error_bars_are_those_of_the_projected_covariance():
    rng, steady = np.random.default_rng(0), np.arange(9) != 4
    points, shared, roots = (rng.standard_normal((9, 3, k)) for k in (1, 7, 3))
    points, own = points[..., 0].copy(), roots @ roots.swapaxes(1, 2)
    whole = np.einsum("pac,qbc->paqb", shared, shared) + np.einsum("pq,pab->paqb", np.eye(9), own)
    motions = (alignment.motion_slopes(points) * steady[:, None, None]).reshape(-1, 6)
    rest = np.eye(27) - motions @ np.linalg.pinv(motions)
    left = (rest @ whole.reshape(27, 27) @ rest).reshape(9, 3, 9, 3)
    gaussian = Gaussian(shared, own)
    assert gaussian.bars(points, steady)[1] == pytest.approx(np.einsum("papb->pab", left))
    assert gaussian.bars(points, None)[1] == pytest.approx(np.einsum("papb->pab", whole))


@pytest.mark.parametrize("widths", [(1, 1, 1), (1, 1e-3, 1e-6), (1, 1, 0), (0, 1, 0), (0, 0, 0)])
@pytest.mark.parametrize("targets", [1, 41])
def test_alignment_and_axes_of_points_that_need_not_fill_space(widths, targets):
    rng = np.random.default_rng(0)
    points, goals = rng.random((41, 7, 3)) * widths, rng.random((targets, 7, 3))
    ours, theirs = aligned(points, goals), alignment.aligned(points, goals)
    assert ((ours - goals) ** 2).sum((1, 2)) == pytest.approx(((theirs - goals) ** 2).sum((1, 2)))
    assert ours.var(axis=1).sum(axis=1) == pytest.approx(points.var(axis=1).sum(axis=1))

    axes = axes_of(ours[0], np.ones(7, dtype=bool))
    along = ours[0] @ axes[:3] + axes[3]
    assert axes[:3] @ axes[:3].T == pytest.approx(np.eye(3))
    assert along.T @ along == pytest.approx(np.diag(np.sort(axes[4])[::-1]))


def test_the_density_of_late_noise_and_its_slopes():
    numbers, x, blur = np.array([0.3, 0.2, 0.9, 0.01]), np.linspace(-20, 9, 59), np.array([0.16])
    each = Noise(*numbers).losses(x, blur)
    prompt, late = stats.norm.pdf(x, scale=0.5), stats.exponnorm.pdf(x, 1.8, scale=0.5)
    density = 0.99 * (0.8 * prompt + 0.2 * late) + 0.01 * stats.cauchy.pdf(x, scale=4.0)
    assert each[LOSS] == pytest.approx(-np.log(density))
    for k, nudge in enumerate(1e-7 * np.eye(5), start=1):
        nudged = Noise(*numbers * np.exp(nudge[:4])).losses(x + nudge[4], blur)
        assert each[k] == pytest.approx(1e7 * (nudged[LOSS] - each[LOSS]), abs=1e-5)
    assert k == PULL


def test_late_noise_is_estimated_from_afar():
    rng = np.random.default_rng(0)
    x = 0.1 * rng.standard_normal(9000) + (rng.random(9000) < 0.3) * rng.exponential(0.6, 9000)
    noise = estimate(x, np.zeros(9000), Noise(0.25, 0.1, 0.3, 0.01))[0]
    assert noise[:3] == pytest.approx((0.1, 0.3, 0.6), rel=0.1)


def test_a_changed_problem_forgets_what_no_longer_holds():
    problem = pose(check_input(simulate(6, 7).ranges, None), Clock())
    spare, core = problem.spare, problem.layout.core
    assert problem.but(weights=1.0 - np.eye(7, 6)).spare == spare - 6
    assert problem.freeing(SCALE).layout.core == core + 1
