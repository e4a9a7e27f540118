"""The mathematics: arrays in, arrays out. No ROS, no files."""
