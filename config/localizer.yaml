# The localizer's parameters, at their defaults. Copy this file and pass it as params_file.
/**:
  ros__parameters:
    # What is known beforehand: speed, noise, offsets, distances, positions, arrays.
    # Empty for nothing. Setting it again reads the file again, and keeps a live calibration
    # unless the new rig replaces it.
    rig_file: ""

    # latest:     solve each message alone; when they come too fast, the newest wins.
    # accumulate: merge messages by id, and solve all that is in the window.
    # track:      hold the known sensors, and publish each new source on tracked_source.
    # robot:      follow a robot among anchors; see robot.yaml.
    mode: latest
    # How many sources accumulate and track keep. Those that came first go first.
    window: 200

    # auto: the fast, refined search. grid: the paper's exhaustive search, unrefined.
    method: auto
    # The grid's step in metres.
    step: 0.001
    # Threads for the grid; 0 for all cores.
    threads: 0
    # Seconds after which a solve gives its best so far, marked as cut short; 0 for no limit.
    time_budget: 0.0

    # The rig file that the service save_calibration writes, relative to the working folder.
    calibration_file: calibration.yaml
    # Seconds without input after which diagnostics warn; 0 for never.
    silence_timeout: 5.0

    # The rest is read once, at start.

    # The input's quality of service: reliable, best_effort, or auto, which is reliable
    # unless a publisher is best-effort.
    reliability: auto
    # The frame of a result that the rig does not anchor. It has no up and no handedness.
    free_frame: jssl
    # The frame of the rig's positions, and so of a result that they anchor.
    map_frame: map
    # Whether sensors and arrays go on /tf_static. Needs tf2_msgs.
    publish_tf: true
    # A sensor's TF frame is this and its id. Give each localizer a prefix of its own.
    tf_prefix: jssl/

    # For mode robot; robot.yaml explains them.
    publish_odom_tf: true
    ranges_topics: ranges
    ranges_fields: auto
    ranges_unit: auto
    ranges_window: 4000
