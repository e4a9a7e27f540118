"""Tables of arrival times or ranges, as people save them. See docs/formats.md."""

from jssl_ros.formats.tables.read import read_table
from jssl_ros.formats.tables.table import Table
from jssl_ros.formats.tables.write import write_table
from jssl_ros.formats.units import UNITS

__all__ = ["UNITS", "Table", "read_table", "write_table"]
