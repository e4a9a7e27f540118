"""The options of every command that reads a table."""

import argparse

from jssl_ros.formats.tables import UNITS, Table, read_table

_DECIMAL_MARKS = {"comma": ",", "point": "."}


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that ``read_table_file`` needs."""
    group = parser.add_argument_group("reading a table")
    group.add_argument(
        "--unit", choices=UNITS, help="of the values (default: what the file states, or else s)"
    )
    group.add_argument("--transpose", action="store_true", help="the rows are sources")
    group.add_argument(
        "--sheet", "--variable", metavar="NAME", help="the one to read in an .xlsx or .mat file"
    )
    group.add_argument(
        "--decimal", choices=_DECIMAL_MARKS, help="the decimal mark, where 1,234 leaves it open"
    )
    group.add_argument("--encoding", metavar="NAME", help="of text that is not Unicode, as cp1251")


def read_table_file(path: str, args: argparse.Namespace) -> Table:
    """Read a table as the options say."""
    return read_table(
        path,
        args.unit,
        transpose=args.transpose,
        encoding=args.encoding,
        decimal=_DECIMAL_MARKS.get(args.decimal),
        sheet=args.sheet,
    )
