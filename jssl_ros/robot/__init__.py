"""A robot among anchors: its map and its live pose. Needs no ROS.

``Navigator`` takes each range and each odometry pose, and answers at once. It collects them in a
``Stretch``, which ``Mapper`` solves at its own pace; the map that comes of it goes back.
"""
