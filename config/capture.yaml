# The capture node's parameters, at their defaults. All are read once, at start.
/**:
  ros__parameters:
    # The sound card: its number or a part of its name, as `jssl measure --list-devices` shows.
    # Empty for the system's default.
    device: ""
    # The device that plays, if it is another one. The rig then needs offsets: per_source.
    output_device: ""
    # The microphones' channels, counted from 1, as in "1-4,7". Empty for all.
    inputs: ""
    # The loudspeakers' channels. A round plays through each in turn.
    outputs: "1"
    # Samples a second; 0 for the device's own.
    rate: 0

    # The sweep's peak in dB of full scale, and its length in seconds.
    level: -20.0
    duration: 1.0
    # The least uncertainty of an entry in metres, for errors that no signal shows.
    min_stddev: 0.0
    # A folder in which to keep the probe and the raw takes. Empty to keep none.
    keep: ""

    # carried: each sound is a new source, and a message holds all of them so far.
    # fixed:   each output is one source, and a message holds the last round.
    # auto:    carried for one output, fixed for several.
    loudspeakers: auto
    # Seconds of pause before each round; 0 to play only when the service measure is called.
    every: 0.0
    # Rounds after which the timer stops; 0 for never.
    count: 0
    # How many carried sources a message holds. Those that came first go first.
    window: 200

    # Audio topics to listen to in place of a sound card, one for each array or machine, as in
    # [/robot1/audio, /robot2/audio]. Of the parameters above, only inputs then applies.
    audio_topics: ""
    # The localizer's rig, for the arrays' geometry. It needs offsets: per_source.
    rig_file: ""
    # The sound that is played, if it is known. Empty for claps and other unknown sounds.
    probe_file: ""
    # Seconds of each topic that are kept, and that a round times.
    listen: 120.0
    # Seconds of pause between two rounds; 0 to time only when the service measure is called.
    interval: 5.0
