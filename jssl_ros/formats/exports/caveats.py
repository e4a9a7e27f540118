"""What the user of exported positions must know."""

from jssl_ros.formats.points import points_of
from jssl_ros.result import Result

UNKNOWN_STDDEV = 1.0  # metres: what a format that needs one gets, where the search was cut short


def caveats(result: Result, sensors_only: bool = True) -> list[str]:
    """One line each, safe to put in a comment of any format: they hold no ids."""
    found = []
    if result.status != "unique":
        found.append(f"the result is {result.status}, not unique: the positions may be far off")
    if not result.handedness_known:
        found.append(
            "the handedness is open: this may be the mirror image of the real layout "
            "(rough positions of four points in the rig settle it)"
        )
    lost = [str(n) for n, point in enumerate(points_of(result, "sensor"), 1) if not point.placed]
    if lost and sensors_only:
        found.append(
            "unplaced sensors are left out, so leave their channels out too "
            f"(counted from 1): {', '.join(lost)}"
        )
    return found
