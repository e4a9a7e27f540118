"""The simulator: a scene that is measured again and again, or a drive; and its truth."""

from dataclasses import replace

import numpy as np
from geometry_msgs.msg import PoseArray
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from jssl_ros.msg import Localization
from jssl_ros.nodes.shared import messages
from jssl_ros.nodes.shared.markers import truth_markers
from jssl_ros.nodes.shared.parameters import declare
from jssl_ros.nodes.simulator.driving import Driving
from jssl_ros.nodes.simulator.measuring import Measuring
from jssl_ros.nodes.simulator.settings import PARAMETERS, ROBOT
from jssl_ros.solver.alignment import align


class Simulator(Node):
    def __init__(self) -> None:
        super().__init__("simulator")
        scenario = self._parameter_overrides.get("scenario")
        robot = scenario is not None and scenario.value == "robot"
        defaults = ROBOT if robot else {}
        parameters = [replace(e, default=defaults.get(e.name, e.default)) for e in PARAMETERS]
        self._world = world = (Driving if robot else Measuring)(self, declare(self, parameters))

        header = Header(stamp=self.get_clock().now().to_msg(), frame_id="truth")
        for kind, points in (("sensor", world.truth.sensors), ("source", world.truth.sources)):
            publisher = self.create_publisher(PoseArray, f"truth/{kind}_poses", messages.latched())
            publisher.publish(messages.to_pose_array(points, header))
        self._markers = self.create_publisher(MarkerArray, "truth/markers", messages.latched())
        self.create_subscription(Localization, "localization", self._draw_truth, 1)

    def _draw_truth(self, localization: Localization) -> None:
        """Draw the truth in the estimate's frame, after the best rigid alignment."""
        world = self._world
        estimates = [*localization.sensors, *localization.sources]
        found = {each.id: messages.from_points([each.position])[0] for each in estimates}
        estimate = np.array([found.get(name, np.full(3, np.nan)) for name in world.ids])
        truth = np.vstack([world.truth.sensors, world.truth.sources])
        if not localization.frame_known or isinstance(world, Driving):
            truth = align(truth, estimate)
        sensors = len(world.truth.sensors)
        self._markers.publish(truth_markers(truth, estimate, sensors, localization.header))
