"""RViz markers that explain a result. Their sizes follow the scene's; none ever holds a NaN."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
from geometry_msgs.msg import Pose, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from jssl_ros.arrays import Floats
from jssl_ros.nodes.shared.messages import placed, to_points, to_poses
from jssl_ros.result import Result
from jssl_ros.robot.filters import Estimate
from jssl_ros.robot.follower import Follower
from jssl_ros.solver.statistics import SPHERE_95

Colour = tuple[float, float, float]

SENSOR = (0.35, 0.7, 1.0)
SOURCE = (1.0, 0.65, 0.2)
ARRAY = (0.8, 0.6, 1.0)
REJECTED = (1.0, 0.3, 0.3)
TRUTH = (0.4, 0.95, 0.5)
PLAIN = (0.9, 0.9, 0.9)
STATUS = {"unique": TRUTH, "inconsistent": REJECTED}
DOUBT = (1.0, 0.9, 0.3)

# Fractions of the size of the scene.
DOT = 0.016
LINE = 0.002
TEXT = 0.03

CROWD = 40  # more dots of one kind than this are drawn smaller
MAX_LABELS = {"sensor": 64, "source": 20, "array": 32}
MAX_ELLIPSOIDS = 100  # for each kind of point: the largest are drawn
LIVE = 2.0  # seconds for which a range is drawn
MAX_LINES = 500
MAX_GHOSTS = 500  # for each alternative: those farthest from the estimate are drawn


def result_markers(result: Result, header: Header) -> MarkerArray:
    points = np.vstack([result.sensors, result.sources])
    size = _size(points)
    sensor_size = _sensor_size(result.sensors, size)
    words = f"{result.status}{', cut short' if result.cut_short else ''}: {result.reason}"
    return _collect(
        header,
        *_group("sensor", result.sensor_ids, result.sensors, SENSOR, sensor_size),
        *(_path(result, size) if result.trajectory else _sources(result, size)),
        *_signpost(result, sensor_size, size),
        *_ellipsoids("sensor", result.sensors, result.sensor_covariance, SENSOR, size),
        *_arrays(result, size),
        *_ghosts(result, points, size),
        _caption(words, points, STATUS.get(result.status, DOUBT), size),
    )


def robot_markers(robot: Estimate, follower: Follower, time: float, header: Header) -> MarkerArray:
    """The robot, and each recent range as a line of its length from the anchor towards it."""
    anchors, (position, rotation) = follower.anchors, robot.pose
    size = _size(np.vstack([anchors.positions, position]))
    colour = TRUTH if follower.found else DOUBT
    markers = list(_list("robot", Marker.SPHERE_LIST, position[None], colour, 1.5 * DOT * size))
    if robot.covariance[5, 5] < 1:
        (pose,) = to_poses(position[None], rotation[None])
        scale = np.array([4, 0.5, 0.5]) * DOT * size
        markers.append(_marker("robot", Marker.ARROW, colour, scale.tolist(), pose=pose))
    if not follower.found:
        return _collect(header, *markers)
    markers += _ellipsoids("robot", position[None], robot.covariance[None, :3, :3], colour, size)
    for name, row in anchors.rows.items():
        heard = follower.latest.get(name)
        if heard and abs(time - heard.time) < LIVE:
            start, misfit = anchors.positions[row], follower.misfits.get(name, 0.0)
            towards = position + rotation @ heard.lever - start
            metres = (heard.metres - anchors.delays[row]) / anchors.scale
            if anchors.rig.offsets not in ("per_source", "both"):
                towards *= metres / (np.linalg.norm(towards) + 1e-9)
            shade = PLAIN if abs(misfit) < 3 else REJECTED
            markers += _lines("ranges", start[None], (start + towards)[None], shade, size)
    return _collect(header, *markers)


def truth_markers(truth: Floats, estimate: Floats, sensors: int, header: Header) -> MarkerArray:
    """A cross at each true position, and a line from it to its estimate. Sensors come first."""
    size = _size(truth)
    groups = (slice(sensors), _sensor_size(truth[:sensors], size)), (slice(sensors, None), size)
    markers: list[Marker] = []
    for rows, extent in groups:
        points = truth[rows]
        scale = extent * _crowding(len(points))
        for arm in np.eye(3) * DOT * scale:
            markers += _lines("truth", points - arm, points + arm, TRUTH, scale)
        markers += _lines("truth_errors", points, estimate[rows], TRUTH, scale)
    return _collect(header, *markers)


def no_markers(header: Header) -> MarkerArray:
    return _collect(header)


def _collect(header: Header, *markers: Marker) -> MarkerArray:
    """Number the markers, behind one that removes all that were drawn before."""
    counts: dict[str, int] = {}
    for marker in markers:
        marker.header = header
        marker.id = counts[marker.ns] = counts.get(marker.ns, -1) + 1
    return MarkerArray(markers=[Marker(header=header, action=Marker.DELETEALL), *markers])


def _size(points: Floats) -> float:
    """The diagonal of the box round the points, not counting a few strays."""
    points = points[placed(points)]
    if not len(points):
        return 1.0
    low, high = np.percentile(points, [2, 98], axis=0)
    return float(np.linalg.norm(high - low)) or 1.0


def _sensor_size(sensors: Floats, size: float) -> float:
    """A small array among far sources gets small dots and labels, to be read by zooming in."""
    return max(_size(sensors), size / 100) if placed(sensors).sum() > 1 else size


def _crowding(count: int) -> float:
    """How much to shrink this many dots, so that they do not bury the labels."""
    return max(min(1.0, CROWD / max(count, 1)) ** 0.5, 0.1)


def _marker(
    namespace: str,
    kind: int,
    colour: Colour,
    scale: Sequence[float],
    alpha: float = 1.0,
    **fields: object,
) -> Marker:
    (r, g, b), (x, y, z) = colour, map(float, scale)
    return Marker(
        ns=namespace,
        type=kind,
        color=ColorRGBA(r=r, g=g, b=b, a=alpha),
        scale=Vector3(x=x, y=y, z=z),
        **fields,
    )


def _list(
    namespace: str, kind: int, points: Floats, colour: Colour, width: float, alpha: float = 1.0
) -> Iterator[Marker]:
    points = points[placed(points)]
    if len(points):
        scale = [width, 0, 0] if kind in (Marker.LINE_LIST, Marker.LINE_STRIP) else [width] * 3
        yield _marker(namespace, kind, colour, scale, alpha, points=to_points(points))


def _lines(
    namespace: str, starts: Floats, ends: Floats, colour: Colour, size: float, alpha: float = 0.7
) -> Iterator[Marker]:
    pairs = np.stack([starts, ends], axis=1)[placed(starts + ends)][:MAX_LINES]
    return _list(namespace, Marker.LINE_LIST, pairs.reshape(-1, 3), colour, LINE * size, alpha)


def _text(namespace: str, text: str, position: Floats, colour: Colour, height: float) -> Marker:
    pose = Pose(position=to_points(position[None])[0])
    scale = [0.4 * height, 0, height]  # x is the width of a space in RViz2
    return _marker(namespace, Marker.TEXT_VIEW_FACING, colour, scale, pose=pose, text=text)


def _group(
    kind: str, ids: Sequence[str], points: Floats, colour: Colour, size: float
) -> Iterator[Marker]:
    width = DOT * size * _crowding(len(points))
    yield from _list(f"{kind}s", Marker.SPHERE_LIST, points, colour, width)
    yield from _labels(kind, ids, points, colour, size)


def _sources(result: Result, size: float) -> Iterator[Marker]:
    yield from _group("source", result.source_ids, result.sources, SOURCE, size)
    yield from _ellipsoids("source", result.sources, result.source_covariance, SOURCE, size)
    yield from _rejected(result, size)


def _path(result: Result, size: float) -> Iterator[Marker]:
    if placed(result.sources).sum() > 1:
        yield from _list("path", Marker.LINE_STRIP, result.sources, SOURCE, 1.5 * LINE * size)


def _signpost(result: Result, sensor_size: float, size: float) -> Iterator[Marker]:
    """Says where the sensors are, if their own labels are too small to see in the whole scene."""
    sensors = result.sensors[placed(result.sensors)]
    if sensor_size < size / 4 and not result.arrays:
        below = sensors.mean(axis=0) - [0, 0, sensor_size + TEXT * size]
        yield _text("sensor_group", f"{len(sensors)} sensors", below, SENSOR, TEXT * size)


def _labels(
    kind: str, ids: Sequence[str], points: Floats, colour: Colour, size: float
) -> Iterator[Marker]:
    """Label a well-spread choice of the points. Labels shrink where they would overlap."""
    chosen = _spread(points, MAX_LABELS[kind])
    gaps = np.linalg.norm(points[chosen, None] - points[chosen], axis=2)
    np.fill_diagonal(gaps, np.inf)
    heights = np.clip(gaps.min(axis=1, initial=np.inf) / 2, TEXT * size / 10, TEXT * size)
    for index, height in zip(chosen, heights, strict=True):
        above = np.array([0, 0, DOT * size / 2 + height * 0.7])
        yield _text(f"{kind}_labels", ids[index], points[index] + above, colour, height)


def _spread(points: Floats, count: int) -> list[int]:
    """Up to ``count`` placed points: the last, and then always the one farthest from those."""
    candidates = np.flatnonzero(placed(points))
    if len(candidates) <= count:
        return candidates.tolist()
    chosen = [candidates[-1]]
    gaps = np.full(len(candidates), np.inf)
    while len(chosen) < count:
        gaps = np.minimum(gaps, np.linalg.norm(points[candidates] - points[chosen[-1]], axis=1))
        chosen.append(candidates[gaps.argmax()])
    return sorted(set(chosen))


def _ellipsoids(
    kind: str, points: Floats, covariances: Floats, colour: Colour, size: float
) -> Iterator[Marker]:
    known = np.flatnonzero(placed(points) & placed(covariances.reshape(-1, 9)))
    chosen = known[np.argsort(-covariances[known].trace(axis1=1, axis2=2))[:MAX_ELLIPSOIDS]]
    variances, axes = np.linalg.eigh(covariances[chosen])
    axes[..., 0] *= np.sign(np.linalg.det(axes))[:, None]
    diameters = np.maximum(2 * SPHERE_95 * np.sqrt(np.abs(variances)), 1e-4 * size)
    for pose, scale in zip(to_poses(points[chosen], axes), diameters, strict=True):
        yield _marker(f"{kind}_uncertainty", Marker.SPHERE, colour, scale, 0.3, pose=pose)


def _arrays(result: Result, size: float) -> Iterator[Marker]:
    """Spokes from each array's centre to its members, and its name underneath."""
    if not result.arrays:
        return
    centres = []
    for pose in result.arrays:
        own = np.array(list(result.rig.arrays[pose.name].values()))
        members = own @ pose.rotation.T + pose.position
        centres.append(members.mean(axis=0))
        yield from _lines("arrays", members, np.tile(centres[-1], (len(own), 1)), ARRAY, size)
    names = [
        each.name if each.orientation_known else f"{each.name}\n(roll unknown)"
        for each in result.arrays
    ]
    below = np.array([0, 0, 3 * TEXT * size])
    yield from _labels("array", names, np.array(centres) - below, ARRAY, size)


def _rejected(result: Result, size: float) -> Iterator[Marker]:
    rows, columns = np.nonzero(result.outliers)
    return _lines("rejected", result.sensors[rows], result.sources[columns], REJECTED, size)


def _ghosts(result: Result, points: Floats, size: float) -> Iterator[Marker]:
    """Each alternative as faint points, tied to the estimates that they would replace."""
    for each in result.alternatives:
        ghosts = np.vstack([each.sensors, each.sources])
        far = np.argsort(-np.linalg.norm(ghosts - points, axis=1))[:MAX_GHOSTS]
        yield from _list("alternatives", Marker.SPHERE_LIST, ghosts[far], PLAIN, DOT * size, 0.3)
        yield from _lines("alternatives", ghosts[far], points[far], PLAIN, size, 0.15)


def _caption(words: str, points: Floats, colour: Colour, size: float) -> Marker:
    points = points[placed(points)]
    lines = textwrap.wrap(words, 56, max_lines=5, placeholder=" ...")
    position = np.zeros(3)
    if len(points):
        position[:2] = np.median(points[:, :2], axis=0)
        position[2] = points[:, 2].max() + TEXT * size * (5 + len(lines) / 2)
    return _text("status", "\n".join(lines), position, colour, TEXT * size)
