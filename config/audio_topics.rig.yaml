# The least that the localizer must know about sounds heard on audio topics: each begins at a time
# of its own. real.launch.py uses this with audio_topics, unless it is given rig_file or params_file.
offsets: per_source
