# The least that the localizer must know about a sound card's times: they share one latency.
# real.launch.py uses this with capture:=true, unless it is given rig_file or params_file.
offsets: common
