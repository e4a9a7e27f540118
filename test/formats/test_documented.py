"""docs/formats.md says what the code does."""

import json
import re
from pathlib import Path

from jssl_ros import Rig, limits
from jssl_ros.formats.exports import to_json

PAGE = (Path(__file__).parents[2] / "docs" / "formats.md").read_text("utf-8")


def test_every_key_of_the_rig_and_of_the_json_is_explained(surveyed):
    content = json.loads(to_json(surveyed))
    keys = [*content, *content["sensors"][0], *content["arrays"][0], *Rig.__dataclass_fields__]
    assert not [key for key in keys if f"`{key}`" not in PAGE]


def test_the_limits_are_those_in_force():
    stated = re.findall(r"\| ([\d,]+)( MiB)? \|", PAGE.partition("## Limits")[2])
    names = "SENSORS SOURCES SMALLER_GROUP ENTRIES ID_LENGTH TABLE_BYTES LOG_RANGES"
    names += " TABLE_ROWS LOG_COLUMNS LOG_IDS RIG_BYTES RIG_NESTING"
    assert [int(n.replace(",", "")) * (2**20 if mebi else 1) for n, mebi in stated] == [
        getattr(limits, f"MAX_{name}") for name in names.split()
    ]
