"""Every command has help with an example, and the examples work."""

import glob
import importlib
import shlex

import numpy as np
import pytest

from jssl_ros.cli.main import COMMANDS, _parser, main


@pytest.fixture
def example(capsys):
    """The lines under "example:" in a command's help, as the words after "jssl"."""

    def example(*command):
        with pytest.raises(SystemExit, match="0"):
            main([*command, "--help"])
        lines = capsys.readouterr().out.partition("\nexample:\n")[2].splitlines()
        assert lines
        assert all(line.startswith("  jssl ") for line in lines)
        return [shlex.split(line)[1:] for line in lines]

    return example


@pytest.mark.parametrize("command", COMMANDS)
def test_the_example_shows_the_command_with_options_that_it_has(example, command):
    lines = example(command)
    assert command in [words[0] for words in lines]
    for words in lines:
        own = words[: words.index("--ros-args")] if "--ros-args" in words else words
        args = _parser(own[0]).parse_args(own)
        assert args.run is importlib.import_module(f"jssl_ros.cli.{own[0]}").run


def record():
    """Make the recordings that the example of extract names."""
    soundfile = pytest.importorskip("soundfile")
    room = ["simulate", "--acoustic", "--rt60", "0.15"]
    assert main([*room, "--sources", "3", "-o", "."]) == 0
    assert main([*room, "--sound", "clap", "--sources", "14", "-o", "claps"]) == 0
    takes, rates = zip(*map(soundfile.read, sorted(glob.glob("claps/*.wav"))), strict=True)
    soundfile.write("claps.flac", np.vstack(takes), rates[0])


# The other commands need ROS or a sound card, and are run by the tests of those.
@pytest.mark.parametrize("command", ["", "solve", "simulate", "probe", "extract"])
def test_the_examples_run(example, tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    if command in ("simulate", "probe", "extract"):
        pytest.importorskip("pyroomacoustics")
    if command == "extract":
        record()
    for words in example(*command.split()):
        expanded = [name for word in words for name in sorted(glob.glob(word)) or [word]]
        if "--help" not in words:
            assert main(expanded) == 0, capsys.readouterr().err
    assert list(tmp_path.iterdir())


def test_the_first_help_lists_every_command(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    listed = [line.split()[0] for line in capsys.readouterr().out.splitlines() if line.strip()]
    assert set(COMMANDS) <= set(listed)


@pytest.mark.parametrize(
    ("words", "cause"), [([], "choose a command"), (["slove"], 'did you mean "solve"')]
)
def test_a_missing_or_misspelt_command(capsys, words, cause):
    assert main(words) == 2
    assert cause in capsys.readouterr().err
