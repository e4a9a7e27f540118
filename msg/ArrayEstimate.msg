# One rigid array of the rig.

string id
string[] sensor_ids

# The array's own frame. Where it is not placed, this is the identity and means nothing.
bool placed
geometry_msgs/Pose pose

# False where some turn cannot be observed, such as that of a linear array about its axis.
bool orientation_known

# The 95 % bound in radians on the turns that can be observed.
float64 orientation_radius
