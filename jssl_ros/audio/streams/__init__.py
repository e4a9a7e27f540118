"""Sound that comes as the messages of a ROS topic, live or from a bag. Imports no ROS."""
