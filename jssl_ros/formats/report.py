"""A result as text for a person."""

import textwrap

from jssl_ros.formats import summary
from jssl_ros.ids import printable, text_width
from jssl_ros.result import Geometry, Result

_WIDTH = 100
_LEAD = 9  # characters before the text of a labelled line


def report(result: Result, truth: Geometry | None = None, everything: bool = False) -> str:
    """The verdict, the sensors and the advice, then the rest. ``everything`` cuts no list."""
    errors = summary.errors_against(result, truth)
    verdict = [f"Status: {summary.status_line(result)}"]
    advice = []
    for number, each in enumerate(summary.advice_lines(result)):
        advice += _wrapped(each, " " * 8 + "- " if number else "Advice: - ")
    facts = summary.facts(result, errors)
    sections = [
        verdict + _wrapped(summary.reason_alone(result), " " * 8),
        _aligned(summary.sensor_listing(result, errors, everything)),
        advice,
        [line for key, text in facts.items() for line in _wrapped(text, f"{key}:".ljust(_LEAD))],
        *map(_aligned, summary.details(result, errors, everything)),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _wrapped(text: str, lead: str) -> list[str]:
    indent = " " * len(lead)
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=lead,
        subsequent_indent=indent,
        break_on_hyphens=False,
    )


def _aligned(listing: summary.Listing) -> list[str]:
    """A name to the left, numbers to the right, then a note."""
    count = len(listing.heading)
    rows = [listing.heading, *listing.rows]
    rows = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(text_width(row[column]) for row in rows) for column in range(count)]
    lines = []
    for name, *cells in rows:
        padded = [cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=False)]
        name += " " * (widths[0] - text_width(name))
        lines.append("  ".join([name, *padded, *cells[count - 1 :]]).rstrip())
    return lines + [f"... and {listing.more:,} more (--all lists them)"] * bool(listing.more)
