"""Line charts as SVG text, so that a report needs no plotting library, script or font."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

Points = Sequence[tuple[float, float]]

WIDTH, HEIGHT = 560, 370
_LEFT, _RIGHT, _TOP, _BOTTOM = 68, 536, 38, 272
# Okabe and Ito's colours, which the colour-blind can tell apart. Dashes show lines that coincide.
_COLOURS = ("#0072b2", "#e69f00", "#56b4e9", "#009e73", "#d55e00", "#cc79a7", "#222222")
_DASHES = ("none", "none", "2 5", "9 4", "none", "5 4", "2 3")
_LEGEND_COLUMNS = 4


@dataclass(frozen=True)
class Axis:
    label: str
    log: bool = False  # values that are not positive are then left out
    ticks: Sequence[float] = ()  # chosen from the values if empty


class _Scale:
    def __init__(self, axis: Axis, values: Sequence[float], start: float, end: float) -> None:
        self.warp = math.log10 if axis.log else float
        self.ticks = axis.ticks or (_decades if axis.log else _round_ticks)(min(values), max(values))
        self.low, self.high = self.warp(min(self.ticks)), self.warp(max(self.ticks))
        self.start, self.end = start, end

    def __call__(self, value: float) -> float:
        share = (self.warp(value) - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return round(self.start + share * (self.end - self.start), 1)


def chart(title: str, x: Axis, y: Axis, series: Mapping[str, Points]) -> str:
    """A series has its style from its place, so give charts that belong together the same series in turn."""
    shown = {
        name: [(a, b) for a, b in points if (a > 0 or not x.log) and (b > 0 or not y.log)]
        for name, points in series.items()
    }
    every = [point for points in shown.values() for point in points] or [(1, 1)]
    across = _Scale(x, [a for a, _ in every], _LEFT, _RIGHT)
    up = _Scale(y, [b for _, b in every], _BOTTOM, _TOP)
    parts = [
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="#fff"/>',
        _text(_LEFT, 20, title, 'font-size="15" font-weight="600"'),
        _text((_LEFT + _RIGHT) / 2, _BOTTOM + 37, x.label, 'text-anchor="middle"'),
        _text(-(_TOP + _BOTTOM) / 2, 16, y.label, 'text-anchor="middle" transform="rotate(-90)"'),
    ]
    labelled = -math.inf
    for tick in across.ticks:
        parts.append(f'<path d="M{across(tick)} {_TOP}V{_BOTTOM}" stroke="#e6e6e6"/>')
        if across(tick) - labelled > 30:
            parts.append(_text(labelled := across(tick), _BOTTOM + 18, _short(tick), 'text-anchor="middle"'))
    for tick in up.ticks:
        parts.append(f'<path d="M{_LEFT} {up(tick)}H{_RIGHT}" stroke="#e6e6e6"/>')
        parts.append(_text(_LEFT - 8, up(tick) + 4, _short(tick), 'text-anchor="end"'))

    drawn = [(at, name, points) for at, (name, points) in enumerate(shown.items()) if points]
    columns = _LEGEND_COLUMNS if all(len(name) < 13 for name in shown) else 2
    for place, (at, name, points) in enumerate(drawn):
        colour, dashes = _COLOURS[at % len(_COLOURS)], _DASHES[at % len(_DASHES)]
        stroke = f'fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}"'
        parts.append(f'<polyline points="{" ".join(f"{across(a)},{up(b)}" for a, b in points)}" {stroke}/>')
        for a, b in points if len(points) <= 25 else ():
            hint = escape(f"{name}: {b:,.6g} at {a:,.6g}")
            parts.append(
                f'<circle cx="{across(a)}" cy="{up(b)}" r="{2.5 if len(points) > 1 else 4}" fill="{colour}">'
                f"<title>{hint}</title></circle>"
            )
        left, top = (
            _LEFT + place % columns * (_RIGHT - _LEFT) // columns,
            _BOTTOM + 60 + place // columns * 19,
        )
        parts += [f'<path d="M{left} {top}h24" {stroke}/>', _text(left + 30, top + 4, name)]
    return _svg(WIDTH, HEIGHT, title, parts)


def grid(title: str, charts: Sequence[str], columns: int = 2) -> str:
    """Several charts as one picture."""
    parts = [
        f'<g transform="translate({at % columns * WIDTH} {at // columns * HEIGHT})">{svg}</g>'
        for at, svg in enumerate(charts)
    ]
    return _svg(columns * WIDTH, math.ceil(len(charts) / columns) * HEIGHT, title, parts)


def _svg(width: int, height: int, title: str, parts: Sequence[str]) -> str:
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" role="img" aria-label="{escape(title)}" '
        'font-family="system-ui, sans-serif" font-size="12" fill="#222">'
    )
    return "\n".join([opening, *parts, "</svg>"])


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" {attributes}>{escape(text)}</text>'


def _short(value: float) -> str:
    for size, suffix in (1e9, "G"), (1e6, "M"), (1e3, "k"):
        if value >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"


def _decades(low: float, high: float) -> list[float]:
    first = math.floor(math.log10(low))
    return [10.0**power for power in range(first, max(first + 1, math.ceil(math.log10(high))) + 1)]


def _round_ticks(low: float, high: float) -> list[float]:
    span = high - low or abs(high) or 1
    unit = 10.0 ** math.floor(math.log10(span / 6))
    step = next(unit * factor for factor in (1, 2, 5, 10) if span / (unit * factor) <= 6)
    return [count * step for count in range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)]
