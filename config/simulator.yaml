# The simulator's parameters, at their defaults. All are read once, at start.
/**:
  ros__parameters:
    # How many points to scatter. The colocated scenarios add one sensor.
    sensors: 8
    sources: 12
    # The sides of the box that holds them, in metres.
    room: [6.0, 5.0, 3.0]
    # The standard deviation of a range in metres. Each message has new noise.
    noise: 0.005
    # Chooses the scene and its noise.
    seed: 0
    # The paper's five: nothing, alpha, alpha_beta, colocated, colocated_alpha.
    # sim.launch.py also gives the localizer the distances that are known in each.
    # Or robot: it drives among the sensors, and sends ranges and odom. Then the defaults are
    # 4 sensors, a room of [15.0, 10.0, 0.0], which is a floor, and noise of 0.05.
    scenario: nothing
    # Messages a second; for a robot, how many times faster than real time.
    rate: 1.0
    # Send one source in each message, in turn: input for the modes accumulate and track.
    one_by_one: false

    # none, sweep or clap: extract the times from this sound in a simulated room, in place of adding
    # noise. Each message brings one more source. The rig needs offsets: common for sweeps, and
    # per_source for claps.
    sound: none
    # With a sound: the reverberation time in seconds, and the signal to noise in dB.
    rt60: 0.3
    snr: 20.0
