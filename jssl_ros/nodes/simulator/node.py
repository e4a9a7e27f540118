"""The simulator: a random scene that is measured again and again, and its truth."""

import itertools
from dataclasses import replace

import numpy as np
from geometry_msgs.msg import PoseArray
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from jssl_ros.formats.measurements import Measurements
from jssl_ros.ids import default_ids
from jssl_ros.msg import Localization, ToaMatrix
from jssl_ros.nodes.shared import messages
from jssl_ros.nodes.shared.markers import truth_markers
from jssl_ros.nodes.shared.parameters import Parameter, declare
from jssl_ros.simulation import SCENARIOS, ranges_between, simulate
from jssl_ros.solver.alignment import align

PARAMETERS = (
    Parameter("sensors", 8, "Number of sensors.", minimum=2),
    Parameter("sources", 12, "Number of sources.", minimum=2),
    Parameter("room", [6.0, 5.0, 3.0], "Sides of the box that holds them, in metres.", minimum=0),
    Parameter("noise", 0.005, "Standard deviation of a range, in metres.", minimum=0),
    Parameter("seed", 0, "Chooses the scene and its noise.", minimum=0),
    Parameter("scenario", "nothing", "Which distances are known beforehand.", choices=SCENARIOS),
    Parameter("rate", 1.0, "Messages a second.", minimum=1e-3, maximum=1e4),
    Parameter("one_by_one", False, "Send one source in each message, not the whole matrix."),
    Parameter(
        "sound",
        "none",
        "Extract the times from this sound in a simulated room, in place of adding noise.",
        choices=("none", "sweep", "clap"),
    ),
    Parameter("rt60", 0.3, "With a sound: the reverberation time in seconds.", minimum=0),
    Parameter("snr", 20.0, "With a sound: the signal to noise in dB."),
)


class Simulator(Node):
    def __init__(self) -> None:
        super().__init__("simulator")
        self._settings = settings = declare(self, PARAMETERS)
        self._scene = scene = simulate(
            settings["sensors"],
            settings["sources"],
            room=settings["room"],
            seed=settings["seed"],
            scenario=settings["scenario"],
        )
        self._acoustics = None
        if settings["sound"] != "none":
            from jssl_ros.nodes.simulator.acoustic import Acoustics  # slow to load

            self._acoustics = Acoustics(settings)
            room = self._acoustics.room
            self._scene = scene = replace(scene, sensors=room.sensors, sources=room.sources)
            self.get_logger().info(f"The rig needs offsets: {room.offsets}")
        self._sensor_ids = default_ids("sensor", len(scene.sensors))
        self._source_ids = default_ids("source", len(scene.sources))
        self._rng = np.random.default_rng([settings["seed"], 1])
        self._turns = itertools.cycle(range(len(scene.sources)))

        header = Header(stamp=self.get_clock().now().to_msg(), frame_id="truth")
        for kind, points in (("sensor", scene.sensors), ("source", scene.sources)):
            publisher = self.create_publisher(PoseArray, f"truth/{kind}_poses", messages.latched())
            publisher.publish(messages.to_pose_array(points, header))
        self._markers = self.create_publisher(MarkerArray, "truth/markers", messages.latched())
        self.create_subscription(Localization, "localization", self._draw_truth, 1)
        self._toa = self.create_publisher(ToaMatrix, "toa", 100)
        self.create_timer(1 / settings["rate"], self._measure)

    def _measure(self) -> None:
        measure = self._acoustics.measure if self._acoustics else self._add_noise
        times = measure(next(self._turns), self._settings["one_by_one"])
        header = Header(stamp=self.get_clock().now().to_msg())
        self._toa.publish(messages.to_toa_matrix(times, header))

    def _add_noise(self, source: int, alone: bool) -> Measurements:
        columns = slice(source, source + 1) if alone else slice(None)
        exact = ranges_between(self._scene.sensors, self._scene.sources[columns])
        ranges = np.abs(self._rng.normal(exact, self._settings["noise"]))
        speed = self._scene.rig.speed
        return Measurements(
            ranges / speed, self._sensor_ids, self._source_ids[columns], speed=speed
        )

    def _draw_truth(self, localization: Localization) -> None:
        """Draw the truth in the estimate's frame, after the best rigid alignment."""
        estimates = [*localization.sensors, *localization.sources]
        found = {each.id: messages.from_points([each.position])[0] for each in estimates}
        absent = np.full(3, np.nan)
        estimate = np.array([found.get(id_, absent) for id_ in self._sensor_ids + self._source_ids])
        truth = self._scene.points
        if not localization.frame_known:
            truth = align(truth, estimate)
        sensors = len(self._sensor_ids)
        self._markers.publish(truth_markers(truth, estimate, sensors, localization.header))
