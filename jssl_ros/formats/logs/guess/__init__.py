"""Telling the columns of a log by their headings and, where those are silent, their content."""

from jssl_ros.formats.logs.guess.find import find_layout

__all__ = ["find_layout"]
