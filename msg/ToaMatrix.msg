# Arrival times of N sounds (columns) at M sensors (rows).

std_msgs/Header header

# M unique names.
string[] sensor_ids

# N unique names, none shared with a sensor. One id is one place, so a source that moves takes a
# new id for each sound.
string[] source_ids

# When each sound was made: N stamps, or empty for header.stamp.
builtin_interfaces/Time[] source_stamps

# M*N seconds since emission, up to the rig's offsets, row by row. NaN is "not measured".
float64[] toa

# The standard deviation of each entry of toa in seconds, or empty.
float64[] stddev

# Propagation speed in m/s, or 0 for the rig's.
float64 speed
