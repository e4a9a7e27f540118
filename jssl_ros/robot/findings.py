"""The state of a navigator in words."""

from jssl_ros.lengths import length
from jssl_ros.robot.navigator import PATIENCE, Navigator

_HOW_TO_DRIVE = (
    "Drive on: a wide loop or a figure of eight among the anchors, since a straight line or a "
    "turn on the spot cannot place them."
)
_NAMED_FOR = 60.0  # seconds of the drive in which an anchor that was found again is still news


def findings(navigator: Navigator) -> list[str]:
    """What the robot's user should be warned of."""
    follower, words = navigator.follower, []
    if navigator.heard and not follower.anchors.rows:
        words.append(f"the motion does not determine the anchors yet. {_HOW_TO_DRIVE}")
    elif follower.anchors.rows and not follower.found:
        words.append("the robot is not found in the map: it needs ranges to more of its anchors")
    for name in follower.watch.suspects:
        words.append(f"{name} may have moved: its ranges do not fit, so it is being found again")
    for name, (metres, when) in navigator.moved.items():
        if abs(navigator.time - when) < _NAMED_FOR:
            words.append(f"{name} has moved by {length(metres)}, and was found again")
    if abs(navigator.ranges_lead) > 2 * PATIENCE:
        words.append(
            f"the stamps of the ranges differ from the odometry's by {navigator.ranges_lead:.1f} s:"
            " both must be on one clock (use_sim_time?)"
        )
    return words


def figures(navigator: Navigator) -> dict[str, str]:
    follower = navigator.follower
    return {
        "robot found": str(follower.found),
        "odometry": "used" if navigator.driven else "none",
        "odometry resets": str(navigator.resets),
        "anchors in use": str(len(follower.anchors.rows)),
        "moved anchors": ", ".join(dict.fromkeys([*navigator.moved, *follower.watch.suspects])),
        "ranges dropped": str(navigator.dropped),
    }
