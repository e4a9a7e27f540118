"""docs/formats.md says what the code does."""

import json
import re
import shlex
from pathlib import Path

import pytest

from jssl_ros import Rig, limits
from jssl_ros.cli.main import main
from jssl_ros.formats.exports import to_json
from jssl_ros.formats.tables import read_table

PAGE = (Path(__file__).parents[2] / "docs" / "formats.md").read_text("utf-8")


def blocks(language):
    found = re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)
    assert found
    return found


def test_the_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks("sh")).splitlines():
        assert main(shlex.split(line)[1:]) == 0


@pytest.mark.filterwarnings("error")
def test_the_tables_are_read(tmp_path):
    for block in blocks("csv"):
        (tmp_path / "table.csv").write_text(block)
        found = read_table(tmp_path / "table.csv").measurements
        assert (found.sensor_ids, found.values.shape) == (("door", "window"), (2, 2))


def test_every_key_of_the_rig_and_of_the_json_is_explained(surveyed):
    content = json.loads(to_json(surveyed))
    keys = [*content, *content["sensors"][0], *content["arrays"][0], *Rig.__dataclass_fields__]
    assert not [key for key in keys if f"`{key}`" not in PAGE]


def test_the_limits_are_those_in_force():
    stated = re.findall(r"\| ([\d,]+)( MiB)? \|", PAGE.partition("## Limits")[2])
    names = "SENSORS SOURCES SMALLER_GROUP ENTRIES ID_LENGTH TABLE_BYTES RIG_BYTES RIG_NESTING"
    assert [int(n.replace(",", "")) * (2**20 if mebi else 1) for n, mebi in stated] == [
        getattr(limits, f"MAX_{name}") for name in names.split()
    ]
