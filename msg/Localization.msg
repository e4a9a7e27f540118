# Positions of M sensors and N sources, and how far to trust them. Units are SI.

string UNIQUE="unique"                    # one geometry fits
string AMBIGUOUS="ambiguous"              # several separate geometries fit
string UNDERDETERMINED="underdetermined"  # a continuous family fits
string INCONSISTENT="inconsistent"        # nothing fits at the stated noise

# The stamp of the newest input, and the frame of every position below.
std_msgs/Header header

string status  # one of the constants above
string reason  # for a person: why this status, and what would improve it
Advice[] advice

bool frame_known       # the rig's positions fix the frame, up to the handedness
bool handedness_known  # false: the mirror image fits as well
bool cut_short         # the time budget or a cancel ended the search
bool sensors_held      # tracking: the sensors were known, and only the sources were solved for

# The estimate, in input order, unplaced points included.
PointEstimate[] sensors
PointEstimate[] sources
builtin_interfaces/Time[] source_stamps  # N: when each sound was made
ArrayEstimate[] arrays

# The geometry that fits best: for UNIQUE, the estimate itself. Offsets, residuals and outliers
# belong to it.
Geometry best_fit

# The separate geometries that fit, best first. Empty for UNIQUE.
Geometry[] alternatives

float64 speed         # that turned the newest times into ranges; an offset over it is a delay
string offset_model   # the rig's "offsets"
float64 noise         # the standard deviation of one range that the radii rest on
float64 rms_residual  # over the entries that were used
float64[] residuals   # M*N ranges, measured minus fitted, row by row; NaN where there is none
uint32[] outliers     # indices into residuals of the entries that were rejected
