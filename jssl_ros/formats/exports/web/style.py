"""What the report's figures share."""

from html import escape
from typing import Any

from jssl_ros.ids import printable

LAYOUT: dict[str, Any] = {"template": "plotly_white", "font": {"family": "system-ui, sans-serif"}}


def label(name: str, longest: int = 40) -> str:
    """An id as text. Plotly would take tags in it for markup, and ``%{x}`` for a field."""
    name = printable(name).replace("\n", " ")
    name = name if len(name) <= longest else name[: longest - 3] + "..."
    return escape(name, quote=False).replace("%", "&#37;").replace("$", "&#36;")
