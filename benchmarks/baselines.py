"""What a user would write by hand: SciPy fits from random starts, and the grid as a plain loop."""

import math

import numba
import numpy as np
from scipy.optimize import least_squares

from jssl_ros import Log, Poses
from jssl_ros.arrays import Floats


def fit_from(ranges: Floats, start: Floats) -> tuple[Floats, float]:
    """Levenberg-Marquardt with an analytic Jacobian: the points and their squared residuals."""
    m, n = ranges.shape
    rows, columns = (index.ravel() for index in np.indices((m, n)))
    entries, height = np.arange(m * n), max(m * n, 3 * (m + n))  # "lm" wants no fewer rows

    def residuals(x: Floats) -> Floats:
        points, out = x.reshape(-1, 3), np.zeros(height)
        out[: m * n] = np.linalg.norm(points[rows] - points[m + columns], axis=1) - ranges.ravel()
        return out

    def jacobian(x: Floats) -> Floats:
        points, out = x.reshape(-1, 3), np.zeros((height, m + n, 3))
        units = points[rows] - points[m + columns]
        units /= np.linalg.norm(units, axis=1, keepdims=True)
        out[entries, rows], out[entries, m + columns] = units, -units
        return out.reshape(height, -1)

    fit = least_squares(residuals, start.ravel(), jacobian, method="lm")
    return fit.x.reshape(-1, 3), 2.0 * fit.cost


def best_of_ten(ranges: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
    """The best of ten fits from random points in the unit cube."""
    fits = [fit_from(ranges, rng.random((sum(ranges.shape), 3))) for _ in range(10)]
    return min(fits, key=lambda fit: fit[1])


def fit_source(sensors: Floats, ranges: Floats) -> Floats:
    """One source, from the sensors' centre."""

    def residuals(x: Floats) -> Floats:
        return np.linalg.norm(x - sensors, axis=1) - ranges

    def jacobian(x: Floats) -> Floats:
        return (x - sensors) / np.linalg.norm(x - sensors, axis=1, keepdims=True)

    return least_squares(residuals, sensors.mean(axis=0), jacobian, method="lm").x


def graph_fit(log: Log, odometry: Poses) -> dict[str, Floats]:
    """The anchors by GTSAM's batch Levenberg-Marquardt in 2D, each started at its first range."""
    import gtsam

    noise, x, y = gtsam.noiseModel, odometry.position[:, 0], odometry.position[:, 1]
    headings = 2.0 * np.arctan2(odometry.orientation[:, 2], odometry.orientation[:, 3])
    poses = [gtsam.Pose2(*pose) for pose in zip(x, y, headings, strict=True)]
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    graph.add(gtsam.PriorFactorPose2(0, poses[0], noise.Isotropic.Sigma(3, 1e-3)))
    step = noise.Diagonal.Sigmas(np.array([0.05, 0.01, 0.01]))
    for k, pose in enumerate(poses):
        values.insert(k, pose)
        if k:
            graph.add(gtsam.BetweenFactorPose2(k - 1, k, poses[k - 1].between(pose), step))
    robust = noise.Robust.Create(noise.mEstimator.Huber.Create(1.5), noise.Isotropic.Sigma(1, 0.5))
    keys: dict[str, int] = {}
    nearest = np.searchsorted(odometry.time, log.time).clip(0, len(poses) - 1)
    for k, anchor, value in zip(nearest.tolist(), log.anchor, log.range, strict=True):
        if anchor not in keys:
            keys[anchor] = len(poses) + len(keys)
            values.insert(keys[anchor], poses[k].transformFrom(np.array([0.0, value])))
        graph.add(gtsam.RangeFactor2D(k, keys[anchor], value, robust))
    found = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
    return {anchor: np.append(found.atPoint2(key), 0.0) for anchor, key in keys.items()}


@numba.njit
def scalar_grid(d, rows, columns, alphas, betas, gammas, etas):
    """The paper's loop, one candidate at a time. Returns the lowest Er and how many were scored.

    The arguments are those of ``Grid``, less the rows of r1, r2 and the columns of s1 to s4.
    """
    best, scored = math.inf, 0
    z, square = np.empty(4), np.empty(4)
    for alpha in alphas:
        for k in range(4):
            z[k] = (d[0, k] ** 2 - d[1, k] ** 2 + alpha**2) / (2.0 * alpha)
            square[k] = d[0, k] ** 2 - z[k] ** 2
        if square[0] <= 0.0:
            continue
        y0, az, bz, cz = math.sqrt(square[0]), z[1] - z[0], z[2] - z[0], z[3] - z[0]
        for beta in betas:
            ay = (0.5 * (d[0, 0] ** 2 + d[0, 1] ** 2 - beta**2) - z[0] * z[1]) / y0
            if ay * ay > square[1]:
                continue
            ax, ay = math.sqrt(square[1] - ay * ay), ay - y0
            for gamma in gammas:
                by = (0.5 * (d[0, 0] ** 2 + d[0, 2] ** 2 - gamma**2) - z[0] * z[2]) / y0
                if by * by > square[2]:
                    continue
                bx_size, by = math.sqrt(square[2] - by * by), by - y0
                for eta in etas:
                    cy = (0.5 * (d[0, 0] ** 2 + d[0, 3] ** 2 - eta**2) - z[0] * z[3]) / y0
                    if cy * cy > square[3]:
                        continue
                    cx_size, cy = math.sqrt(square[3] - cy * cy), cy - y0
                    for signs in range(4):
                        bx = -bx_size if signs & 1 else bx_size
                        cx = -cx_size if signs & 2 else cx_size
                        u = (by * cz - bz * cy, bz * cx - bx * cz, bx * cy - by * cx)
                        v = (cy * az - cz * ay, cz * ax - cx * az, cx * ay - cy * ax)
                        w = (ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)
                        volume = ax * u[0] + ay * u[1] + az * u[2]
                        if volume == 0.0:
                            continue
                        inverse, first, second = 1.0 / volume, 0.0, 0.0
                        for i in range(len(rows)):
                            p, q, r = (
                                rows[i, 0] * inverse,
                                rows[i, 1] * inverse,
                                rows[i, 2] * inverse,
                            )
                            length = (p * u[0] + q * v[0] + r * w[0]) ** 2
                            length += (p * u[1] + q * v[1] + r * w[1] - y0) ** 2
                            length += (p * u[2] + q * v[2] + r * w[2] - z[0]) ** 2
                            first += (length - rows[i, 3]) ** 2
                        for j in range(len(columns)):
                            p, q, r = columns[j, 0], columns[j, 1], columns[j, 2]
                            length = (p * ax + q * bx + r * cx) ** 2
                            length += (p * ay + q * by + r * cy + y0) ** 2
                            length += (p * az + q * bz + r * cz + z[0]) ** 2
                            second += (length - columns[j, 3]) ** 2
                        best = min(best, math.sqrt(first) + math.sqrt(second))
                        scored += 1
    return best, scored
