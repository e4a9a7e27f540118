"""The examples in the manual work, and its links lead somewhere."""

import glob
import re
import shlex
from pathlib import Path

import pytest

from jssl_ros import Rig
from jssl_ros.cli.main import _parser, main
from jssl_ros.formats.tables import read_table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FILE_COMMANDS = ("simulate", "solve", "probe", "extract")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(block):
    """The words after "jssl" on each line, up to ROS' own arguments."""
    lines = [shlex.split(line, comments=True) for line in block.replace("\\\n", "").splitlines()]
    words = [line[1:] for line in lines if line[:1] == ["jssl"]]
    return [line[: line.index("--ros-args")] if "--ros-args" in line else line for line in words]


def having(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@having("python")
def test_python_examples_run(page):
    code = "\n".join(blocks(page, "python"))
    if "jssl_ros.audio" in code:
        pytest.importorskip("pyroomacoustics")
    exec(compile(code, page.name, "exec"), {})


@having("yaml")
def test_rig_files_load(page):
    for block in blocks(page, "yaml"):
        Path("rig.yaml").write_text(block)
        assert Rig.load("rig.yaml") != Rig()


@having("csv")
def test_tables_load(page):
    for block in blocks(page, "csv"):
        Path("table.csv").write_text(block)
        assert read_table("table.csv") is not None


@having("sh")
def test_commands_parse_and_those_that_start_from_a_simulation_run(page, capsys):
    for block in map(commands, blocks(page, "sh")):
        for words in block:
            _parser(words[0]).parse_args([word for word in words if word != "&"])
        if block and block[0][0] == "simulate" and all(w[0] in FILE_COMMANDS for w in block):
            if "--acoustic" in block[0]:
                pytest.importorskip("pyroomacoustics")
            for words in block:
                expanded = [name for word in words for name in sorted(glob.glob(word)) or [word]]
                assert main(expanded) == 0, capsys.readouterr().err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
