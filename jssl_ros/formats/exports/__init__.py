"""Results in the formats of other programs. See docs/formats.md."""

from jssl_ros.formats.exports.data import to_json
from jssl_ros.formats.exports.write import SUFFIXES, check_export, export, kind_of

__all__ = ["SUFFIXES", "check_export", "export", "kind_of", "to_json"]
