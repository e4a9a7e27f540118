"""One HTML file that needs no network: the verdict, the scene, the residuals and the tables."""

from html import escape
from importlib.util import find_spec

from jssl_ros.errors import InputError
from jssl_ros.formats import summary
from jssl_ros.ids import printable
from jssl_ros.result import Geometry, Result

_MOST_ROWS = 1000
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1c2430; max-width: 1100px;
       margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.6em; margin: 0 } h2 { font-size: 1.2em; margin: 1.6em 0 .3em }
header { border-left: 6px solid #d08700; background: #f6f7f9; padding: .8em 1.2em }
header.unique { border-color: #2a8a4a } header.inconsistent { border-color: #d62728 }
header h2 { margin-top: .6em } p, ul { margin: .4em 0 } .hint { color: #5b6573; font-size: .9em }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 0 1em } dd { margin: 0 }
dt { color: #5b6573 } .table { overflow-x: auto; margin: 1em 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .15em .8em; text-align: right; border-bottom: 1px solid #e3e6ea }
th:first-child, td:first-child, td.note { text-align: left }
"""


def require_plotly() -> None:
    """Refuse where the package that draws the figures is missing."""
    if find_spec("plotly") is None:
        raise InputError("an HTML report needs Plotly: pip install plotly, or the extra [report]")


def to_html(result: Result, truth: Geometry | None = None) -> str:
    """The whole page."""
    require_plotly()
    from plotly.offline import get_plotlyjs

    from jssl_ros.formats.exports.web.residuals import draw_residuals
    from jssl_ros.formats.exports.web.scene import draw_scene

    errors = summary.errors_against(result, truth)
    title = f"{len(result.sensors):,} sensors: {summary.status_line(result)}"
    advice = "".join(f"<li>{_text(each)}</li>" for each in summary.advice_lines(result))
    facts = summary.facts(result, errors).items()
    parts = [
        f'<header class="{result.status}"><h1>{title}</h1>',
        f"<p>{_text(summary.reason_alone(result))}</p>",
        f"<h2>Advice</h2><ul>{advice}</ul>" * bool(advice) + "</header>",
        f"<dl>{''.join(f'<dt>{key}</dt><dd>{_text(text)}</dd>' for key, text in facts)}</dl>",
    ]
    for name, (figure, hint) in {
        "Scene": draw_scene(result, truth),
        "Residuals": draw_residuals(result),
    }.items():
        if figure is not None:
            config = {"displaylogo": False, "responsive": True, "showSendToCloud": False}
            drawn = figure.to_html(
                full_html=False, include_plotlyjs=False, div_id=name, config=config
            )
            parts += [f'<h2>{name}</h2><p class="hint">{hint}</p>', drawn]
    listings = [
        summary.point_listing(result, "sensor", errors, _MOST_ROWS),
        *summary.details(result, errors, everything=False),
    ]
    parts += ["<h2>Tables</h2>", *map(_table, listings)]
    if "Sources" in dict(facts):
        sources = _table(summary.point_listing(result, "source", errors, _MOST_ROWS))
        parts.append(f"<details><summary>The sources</summary>{sources}</details>")
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f'<link rel="icon" href="data:,"><title>{title}</title><style>{_STYLE}</style>'
        f"<script>{get_plotlyjs()}</script>"
    )
    body = "\n".join(parts)
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head>\n<body>{body}</body></html>\n'


def _text(text: str) -> str:
    return escape(printable(text))


def _table(listing: summary.Listing) -> str:
    count = len(listing.heading)
    lines = ["".join(f"<th>{_text(cell)}</th>" for cell in listing.heading)]
    for row in listing.rows:
        note = f'<td class="note">{_text(row[count])}</td>' if any(row[count:]) else ""
        lines.append("".join(f"<td>{_text(cell)}</td>" for cell in row[:count]) + note)
    rows = "\n".join(f"<tr>{line}</tr>" for line in lines)
    more = f'<p class="hint">{listing.more:,} more are in the JSON export.</p>' * bool(listing.more)
    return f'<div class="table"><table>{rows}</table>{more}</div>'
