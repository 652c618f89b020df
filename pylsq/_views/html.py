"""A report as HTML for notebooks. Every string is escaped, since names come from users' data."""

from collections.abc import Iterable
from html import escape

from pylsq._views.report import Report


def _each(tag: str, texts: Iterable[str]) -> str:
    # Notebooks would typeset text between dollar signs, unless an element separates them.
    plain = (escape(text).replace("$", "<span>$</span>") for text in texts)
    return "".join(f"<{tag}>{text}</{tag}>" for text in plain)


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    body = "".join(f"<tr>{_each('td', row)}</tr>" for row in rows)
    return f"<table><thead><tr>{_each('th', header)}</tr></thead><tbody>{body}</tbody></table>"


def render_html(report: Report) -> str:
    labels, values = zip(*report.figures, strict=True)
    doubts = f"<ul>{_each('li', map(str, report.doubts))}</ul>" if report.doubts else ""
    tables = _table(report.columns, report.rows) + _table(labels, [values])
    return f"<div>{_each('p', report.heading)}{tables}{doubts}</div>"
