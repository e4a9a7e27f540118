"""Find microphones, anchors and what they hear, from arrival times or ranges alone."""

import argparse
import errno
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from textwrap import indent
from typing import NoReturn

from jssl_ros.cli.console import note, warn
from jssl_ros.errors import InputError
from jssl_ros.ids import suggest

# Each is a module beside this one, with a docstring, EXAMPLE, add_arguments() and run().
COMMANDS = ("demo", "solve", "simulate", "publish", "node", "probe", "extract", "measure")

EXAMPLE = """\
jssl simulate -o scene.csv
jssl solve scene.csv --plot scene.png
jssl solve --help"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0 with a result, 2 for refused input, 130 if interrupted."""
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--ros-args") if "--ros-args" in words else len(words)
    own, ros_args = words[:split], words[split:]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # ids in any script, on any terminal
    try:
        args = _parser(own[0] if own else "").parse_args(own)
        args.ros_args = ros_args
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            status: int = args.run(args)
        sys.stdout.flush()
        return status
    except InputError as error:
        note(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        note("interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        _drop_output()
        return 0
    except MemoryError:
        note("error: out of memory: close other programs, or give a part of the input")
        return 2
    except ImportError as error:
        note(f"error: the installation is incomplete or damaged: {error}")
        return 2
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) and not place:
            place = "the output cannot be written: "
            _drop_output()
        note(f"error: {place}{error.strerror or error}")
        return 2


def _drop_output() -> None:
    """Or Python would fail once more, flushing it at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Parser(argparse.ArgumentParser):
    """Refuses a bad option in one line, like any other input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser(first_word: str) -> argparse.ArgumentParser:
    """Build the parser. Only the command that is asked for is imported, to start quickly."""
    if first_word and not first_word.startswith("-") and first_word not in COMMANDS:
        raise InputError(
            f'unknown command "{first_word}"{suggest(first_word, COMMANDS)}: '
            f"choose from {', '.join(COMMANDS)}"
        )
    layout = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        prog="jssl", description=__doc__, epilog=_epilog(EXAMPLE), formatter_class=layout
    )
    parser.add_argument("--version", action="store_const", dest="run", const=_print_version)
    parser.set_defaults(run=lambda _: parser.error(f"choose a command: {', '.join(COMMANDS)}"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in [first_word] if first_word in COMMANDS else COMMANDS:
        module = importlib.import_module(f"jssl_ros.cli.{name}")
        description = module.__doc__ or name
        command = commands.add_parser(
            name,
            help=description.splitlines()[0],
            description=description,
            epilog=_epilog(module.EXAMPLE),
            formatter_class=layout,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _epilog(example: str) -> str:
    return "example:\n" + indent(example.strip("\n"), "  ")


def _print_version(_: argparse.Namespace) -> int:
    from importlib import metadata

    try:
        print(f"jssl {metadata.version('jssl_ros')}")
    except metadata.PackageNotFoundError:
        print("jssl, from a checkout that is not installed")
    return 0
