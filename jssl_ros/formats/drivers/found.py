"""What a reader is told of a message's topic, and what it gives back."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from jssl_ros.formats.drivers.fields import Vector

ONLY_TAG = "tag"  # the name of a tag that its driver does not name


class Place(NamedTuple):
    topic: str
    name: str  # what tells the topic from the others that are read, if there are any


class Found(NamedTuple):
    rows: Iterable[tuple[Any, Any, Any, Any]]  # as Reading, with failed ranges as 0
    unit: str = "m"
    lever: Vector | None = None
    either_way: bool = False
    stamp: int = 0


def tag_numbered(number: Any) -> str:
    """Where tags and anchors are numbered apart, tag 0 is not anchor 0."""
    return f"{ONLY_TAG}{number}" if str(number).isdigit() else str(number)
