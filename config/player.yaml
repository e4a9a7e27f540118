# The player's parameters, at their defaults. All are read once, at start.
/**:
  ros__parameters:
    # The bag: its folder, or one of its files. Or a log of ranges.
    bag: ""
    # The bag's topics to play, with commas, if it leaves a choice. The player always publishes
    # arrival times on toa, and ranges as jssl_ros/Ranges on ranges.
    topic: ""
    # What goes on odom: a file of poses, a topic of the bag, or none. By default the bag's
    # nav_msgs/Odometry topic, unless its name says that it is the truth.
    odometry: ""
    # As --columns and --unit of jssl solve, for a recording that needs them.
    fields: ""
    unit: ""
    # How many times faster than recorded to play.
    rate: 1.0
    # Start again at the end.
    loop: false
    # Publish the recorded time on /clock, for nodes with use_sim_time.
    clock: false
