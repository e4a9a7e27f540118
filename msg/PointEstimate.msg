# One sensor or source. Where it is not placed, its numbers are NaN.

string id
bool placed
geometry_msgs/Point position

# Row-major, in square metres. Like the radius, infinite if the solve ended before it was computed.
float64[9] covariance

# The truth lies within this distance with 95 % probability.
float64 radius

# In metres: range = distance + the sensor's offset + the source's offset.
float64 offset

# The point fits as well at a second place, while the others stay put.
bool flips
