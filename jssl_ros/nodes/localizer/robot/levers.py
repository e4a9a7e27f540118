"""Where frames sit on the robot, by the static part of TF."""

from contextlib import suppress

from rclpy.node import Node

from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import Vector
from jssl_ros.nodes.shared import messages
from jssl_ros.robot.odometry import ORIGIN, Pose

_DEEPEST = 100  # links from a frame to its root; a longer chain is a loop


class Levers:
    """Knows no frame where tf2_msgs is not installed."""

    def __init__(self, node: Node) -> None:
        self._parents: dict[str, tuple[str, Pose]] = {}
        self._found: dict[tuple[str, str], Vector] = {}
        if messages.TFMessage:
            node.create_subscription(
                messages.TFMessage, "/tf_static", self._note, messages.latched(100), raw=True
            )

    def of(self, frame: str, body: str) -> Vector | None:
        """The origin of ``frame`` in ``body``, if the two are joined rigidly."""
        frame, body = frame.lstrip("/"), body.lstrip("/")
        if (frame, body) not in self._found:
            (root, pose), (body_root, body_pose) = self._to_root(frame), self._to_root(body)
            if not frame or root != body_root:
                return None
            x, y, z = body_pose.inverse().apply(pose.position).tolist()
            self._found[frame, body] = x, y, z
        return self._found[frame, body]

    def _to_root(self, frame: str) -> tuple[str, Pose]:
        pose = ORIGIN
        for _ in range(_DEEPEST):
            if frame not in self._parents:
                break
            frame, link = self._parents[frame]
            pose = link @ pose
        return frame, pose

    def _note(self, serialized: bytes) -> None:
        with suppress(InputError):  # TF is everyone's, and not ours to refuse
            for each in messages.deserialized(serialized, messages.TFMessage).transforms:
                with suppress(InputError):
                    link = each.header.frame_id.lstrip("/"), messages.from_pose(each)
                    self._parents[each.child_frame_id.lstrip("/")] = link
        self._found.clear()
