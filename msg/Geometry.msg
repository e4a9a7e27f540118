# One placement of all points, in the order of the Localization that holds it. NaN is "not placed".

geometry_msgs/Point[] sensors
geometry_msgs/Point[] sources
