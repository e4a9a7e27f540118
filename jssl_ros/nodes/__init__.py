"""ROS 2 nodes: thin shells that convert, call the library and publish."""
