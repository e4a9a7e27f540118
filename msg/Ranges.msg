# Ranges from one tag to the anchors that answered it.

# The stamp is when they were measured.
std_msgs/Header header

# May be empty where the robot has one tag. The rig's tags say where each sits on the body.
string tag_id
string[] anchor_ids

# Metres, one for each anchor. NaN for a range that failed.
float64[] ranges

# Metres: empty, or one for each anchor.
float64[] stddev
