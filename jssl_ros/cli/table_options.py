"""The options of every command that reads a table."""

import argparse
from collections.abc import Sequence

from jssl_ros.formats.logs import Logged, read_ranges
from jssl_ros.formats.tables import UNITS, Table
from jssl_ros.rig import Rig

_DECIMAL_MARKS = {"comma": ",", "point": "."}


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that ``read_files`` needs."""
    group = parser.add_argument_group("reading a table or a log")
    group.add_argument(
        "--unit",
        choices=UNITS,
        help="of the values (default: as stated; or else s, and m in a log)",
    )
    group.add_argument(
        "--columns",
        metavar="LIST",
        help="of a log, as in time=1,anchor=id,range=4; or the fields of a bag's messages",
    )
    group.add_argument("--transpose", action="store_true", help="the rows are sources")
    group.add_argument(
        "--sheet", "--variable", metavar="NAME", help="the one to read in an .xlsx or .mat file"
    )
    group.add_argument(
        "--decimal", choices=_DECIMAL_MARKS, help="the decimal mark, where 1,234 leaves it open"
    )
    group.add_argument("--encoding", metavar="NAME", help="of text that is not Unicode, as cp1251")


def decimal_mark(args: argparse.Namespace) -> str | None:
    """The one that the options name."""
    return _DECIMAL_MARKS.get(args.decimal)


def read_files(
    paths: Sequence[str], args: argparse.Namespace, rig: Rig | None = None
) -> Table | Logged:
    """Read a table, a log or a bag as the options say. ``args.topic`` may list several."""
    topics = [args.topic] if isinstance(args.topic, str) else args.topic or ()
    rig = rig or Rig()
    return read_ranges(
        paths,
        args.unit,
        columns=args.columns,
        topics=" ".join(topics).replace(",", " ").split(),
        tags=rig.tags,
        speed=rig.speed,
        transpose=args.transpose,
        encoding=args.encoding,
        decimal=decimal_mark(args),
        sheet=args.sheet,
    )
