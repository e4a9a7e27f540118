# The player's parameters, at their defaults. All are read once, at start.
/**:
  ros__parameters:
    # The bag: its folder, or a .mcap or .db3 file.
    bag: ""
    # The bag's ToaMatrix topic, if it has several. The player always publishes on toa.
    topic: ""
    # How many times faster than recorded to play.
    rate: 1.0
    # Start again at the end.
    loop: false
    # Publish the recorded time on /clock, for nodes with use_sim_time.
    clock: false
