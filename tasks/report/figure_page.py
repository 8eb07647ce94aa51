"""A short offline page of figures, charts and tables in the report's style, for what is not a plan."""

import base64
import hashlib
import html
import json
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

Json = dict[str, Any]

BLUE = "#2f6fbd"
ORANGE = "#d3701a"
GREY = "#a9b4c2"

_AXIS = {"gridcolor": "#edf0f4", "zerolinecolor": "#c6cfdb", "automargin": True}
_LAYOUT = {
    "margin": {"l": 8, "r": 8, "t": 30, "b": 8},
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#5d6b7e"},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "itemsizing": "constant"},
    "hovermode": "x unified",
}
_DRAW = """
for (const plot of document.querySelectorAll("[data-chart]")) {
  const { traces, layout } = JSON.parse(plot.dataset.chart);
  const options = { responsive: true, displaylogo: false, showSendToCloud: false, typesetMath: false };
  Plotly.newPlot(plot, traces, layout, { ...options, modeBarButtons: [["toImage"]] });
}
"""


def literal(text: str) -> str:
    """Plotly reads tags and entities in a chart's text."""
    return html.escape(text, quote=False)


def number(value: Any) -> str:
    return f"{value:,.0f}" if abs(value) >= 1_000 else f"{value:.4g}"


def tiles(*figures: tuple[str, str, str]) -> str:
    """Each has a name, a value and a remark."""
    tile = '<div class="tile"><span>{}</span><strong>{}</strong><small>{}</small></div>'
    return f'<div class="tiles">{"".join(tile.format(*map(html.escape, figure)) for figure in figures)}</div>'


def chart(title: str, about: str, traces: Sequence[Json], layout: Json, height: int = 320) -> str:
    """The traces and the layout are Plotly's. Pass the user's text in them through `literal`."""
    axes = {name: _AXIS | layout.get(name, {}) for name in ("xaxis", "yaxis")}
    figure = {"traces": traces, "layout": _LAYOUT | layout | axes | {"height": height}}
    data = html.escape(json.dumps(figure, separators=(",", ":"), allow_nan=False))
    return _card(title, about, f'<div role="figure" aria-label="{html.escape(title)}" data-chart="{data}"></div>')


def table(title: str, about: str, header: Sequence[str], rows: Sequence[Sequence[str | float | None]]) -> str:
    """Columns of numbers stand to the right."""
    styles = [' class="number"' * any(isinstance(row[at], float) for row in rows) for at in range(len(header))]

    def line(tag: str, cells: Sequence[str | float | None]) -> str:
        texts = (number(cell) if isinstance(cell, float) else html.escape(str(cell or "")) for cell in cells)
        return f"<tr>{''.join(f'<{tag}{style}>{text}</{tag}>' for style, text in zip(styles, texts, strict=True))}</tr>"

    lines = "".join([line("th", header), *(line("td", row) for row in rows)])
    return _card(title, about, f'<div class="scroll"><table>{lines}</table></div>')


def write_figure_page(path: Path, title: str, about: str, warnings: Iterable[object], cards: Iterable[str]) -> None:
    """An earlier page at `path` stays whole until the new one is."""
    scripts = [files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8"), _DRAW]
    hashes = (f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'" for script in scripts)
    policy = f"default-src 'none'; script-src {' '.join(hashes)}; style-src 'unsafe-inline'; img-src data: blob:"
    alerts = "".join(f"<p>{html.escape(str(warning))}</p>" for warning in warnings)
    body = "".join([alerts and f'<div class="alert warn">{alerts}</div>', *cards])
    page = f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(f"{title}: {about}")}</title>
<link rel="icon" href="data:,">
<style>{files("chainplan.tasks.report").joinpath("assets", "page.css").read_text(encoding="utf-8")}</style>
</head>
<body>
<header id="title"><h1>{html.escape(title)}</h1><p>{html.escape(about)}</p></header>
<main><section><div class="body">{body}</div></section></main>
<footer></footer>
{"".join(f"<script>{script}</script>" for script in scripts)}
</body>
</html>
"""
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".page-", dir=path.parent) as folder:
        draft = Path(folder, "draft")
        draft.write_text(page, encoding="utf-8")
        draft.replace(path)


def _card(title: str, about: str, content: str) -> str:
    return f'<div class="card"><h3>{html.escape(title)}</h3><p>{html.escape(about)}</p>{content}</div>'
