"""A random scene whose arrival times go out on ``toa``."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Header

from jssl_ros.formats.measurements import Measurements
from jssl_ros.ids import default_ids
from jssl_ros.msg import ToaMatrix
from jssl_ros.nodes.shared import messages
from jssl_ros.nodes.simulator.settings import scene_for
from jssl_ros.result import Geometry
from jssl_ros.simulation import ranges_between


class Measuring:
    def __init__(self, node: Node, settings: Mapping[str, Any]) -> None:
        self._node, self._settings = node, settings
        self._scene = scene = scene_for(settings)
        self._acoustics = None
        if settings["sound"] != "none":
            from jssl_ros.nodes.simulator.acoustic import Acoustics  # slow to load

            self._acoustics = Acoustics(settings)
            room = self._acoustics.room
            self._scene = scene = replace(scene, sensors=room.sensors, sources=room.sources)
            node.get_logger().info(f"The rig needs offsets: {room.offsets}")
        self._sensor_ids = default_ids("sensor", len(scene.sensors))
        self._source_ids = default_ids("source", len(scene.sources))
        self.ids = self._sensor_ids + self._source_ids
        self.truth = Geometry(scene.sensors, scene.sources)
        self._rng = np.random.default_rng([settings["seed"], 1])
        self._turns = itertools.cycle(range(len(scene.sources)))
        self._toa = node.create_publisher(ToaMatrix, "toa", 100)
        node.create_timer(1 / settings["rate"], self._measure)

    def _measure(self) -> None:
        measure = self._acoustics.measure if self._acoustics else self._add_noise
        times = measure(next(self._turns), self._settings["one_by_one"])
        header = Header(stamp=self._node.get_clock().now().to_msg())
        self._toa.publish(messages.to_toa_matrix(times, header))

    def _add_noise(self, source: int, alone: bool) -> Measurements:
        columns = slice(source, source + 1) if alone else slice(None)
        exact = ranges_between(self._scene.sensors, self._scene.sources[columns])
        ranges = np.abs(self._rng.normal(exact, self._settings["noise"]))
        speed = self._scene.rig.speed
        return Measurements(
            ranges / speed, self._sensor_ids, self._source_ids[columns], speed=speed
        )
