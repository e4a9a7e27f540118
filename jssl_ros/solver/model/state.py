"""Where the unknowns are kept.

A *state* is an array (P + 1, WIDTH) with a row for each point, and a last one for what all share.
Zero is the neutral value of everything. A *layout* has the same shape, and holds the slot of each
number in the normal equations, or NONE where it is not free.

Slots below LEAF are the *core*. A column point that is tied to no other but its neighbours in
time is a *leaf*: unknown k of leaf j has the slot LEAF + 8 j + k. Leaves are eliminated, so the
cost is linear in their number.
"""

WIDTH = 12
NONE = -1
LEAF = 1 << 20

# A point's row: x, y, z, and then
OFFSET = 3
TURN = 4  # three slots. A moving body keeps a quaternion here, as x, y, z, w - 1
DRIFT = 7  # of a sensor's clock
PIVOT = 8  # in a layout: the point about which this one's array turns

# The last row: the normal and the distance of a coplanar group's plane, and then the *knobs*.
SCALE = 4  # of the ranges, less one
COMMON = 5  # an offset of every range
LAG = 6  # of the ranges' stamps behind the poses', in seconds
STRIDE = 7  # the true length of a step of odometry over the stated one, less one
VEER = 8  # the error of the odometry's heading, by distance
SPIN = 9  # the same by time
OVERTURN = 10  # the same by the angle turned
DELAY = 11  # the mean of the sensors' delays
