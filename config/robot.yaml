# The localizer on a robot. Copy this file and pass it to robot.launch.py as params_file.
# All but mode are at their defaults; localizer.yaml has the parameters that are not here.
/**:
  ros__parameters:
    mode: robot

    # What is known beforehand: dimensions, scale, tags; or a saved map, to start in.
    # On a level floor with all antennas at one height, give "dimensions: 2".
    rig_file: ""
    # The map that the service save_calibration writes. The one before is kept beside it.
    calibration_file: calibration.yaml
    # How many places of the path are published with each map.
    window: 200
    # Seconds without input after which diagnostics warn; 0 for never.
    silence_timeout: 5.0

    # The rest is read once, at start.

    # Where ranges come from, as jssl_ros/Ranges or in a driver's own type. If each anchor has a
    # topic, name them all: "uwb/a0/range, uwb/a1/range, uwb/a2/range".
    ranges_topics: ranges
    # For a type that docs/logs.md does not list, its fields: "anchor=nodes.id,range=nodes.dis".
    # The other roles are tag, stddev and time.
    ranges_fields: auto
    # m, cm or mm, if the ranges are not in the type's usual unit.
    ranges_unit: auto
    # How many ranges are solved together. When there are so many, they are summarised, and a new
    # window begins. A solve's time and memory grow in proportion.
    ranges_window: 4000

    # The frame of the map. It starts where the odometry's frame is, unless the rig has positions.
    map_frame: map
    # The frame of a map that has no up and no handedness, such as one made without odometry.
    free_frame: jssl
    # Whether map to odom goes on /tf. Turn it off if another node, such as robot_localization or
    # AMCL, publishes that. Needs tf2_msgs.
    publish_odom_tf: true
