"""The localizer's mode robot: the ROS side of ``jssl_ros.robot``. See docs/robot.md."""
