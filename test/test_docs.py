"""The examples in the manual work, and its links lead somewhere.

A page is run from top to bottom in one folder. A YAML or CSV block that starts with ``# NAME`` is
saved under that name. Commands that need ROS or a sound card are only parsed here: the tests of
the nodes and of ``jssl measure`` run those.
"""

import glob
import re
import shlex
from pathlib import Path

import pytest

from jssl_ros import Rig
from jssl_ros.cli.main import _parser, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FILE_COMMANDS = ("simulate", "solve", "probe", "extract")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def commands(block):
    """The words after "jssl" on each line, up to ROS' own arguments."""
    lines = [shlex.split(line, comments=True) for line in block.replace("\\\n", "").splitlines()]
    words = [[word for word in line[1:] if word != "&"] for line in lines if line[:1] == ["jssl"]]
    return [line[: line.index("--ros-args")] if "--ros-args" in line else line for line in words]


def run_command(words, capsys):
    _parser(words[0]).parse_args(words)
    if words[0] not in FILE_COMMANDS:
        return
    if "--acoustic" in words:
        pytest.importorskip("pyroomacoustics")
    if any(word.endswith(".html") for word in words):
        pytest.importorskip("plotly")
    if any(word.startswith("../shared") for word in words):
        if not (ROOT.parent / "shared").is_dir():
            pytest.skip("the public recordings are not in ../shared/data")
        words = [re.sub(r"^\.\.(?=/shared)", str(ROOT.parent), word) for word in words]
    expanded = [name for word in words for name in sorted(glob.glob(word)) or [word]]
    status, output = main(expanded), capsys.readouterr()
    assert status == 0, f"{shlex.join(words)}: {output.err}"
    assert "Status: inconsistent" not in output.out, f"{shlex.join(words)}: {output.out}"


@each_page
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.S | re.M):
        named = re.match(r"# (\S+\.\w+)\n", block)
        if language in ("yaml", "csv"):
            path = Path(named[1] if named else f"unnamed.{language}")
            path.write_text(block)
            if language == "csv":
                assert f" {path}" in page.read_text().replace(block, ""), "no command reads it"
            elif "ros__parameters" not in block:
                assert Rig.load(path) != Rig()
        elif language == "python":
            if "jssl_ros.audio" in block:
                pytest.importorskip("pyroomacoustics")
            exec(compile(block, page.name, "exec"), names)
        elif language == "sh":
            for words in commands(block):
                run_command(words, capsys)


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
