"""Charts as geometry for core/chart.html, which draws them in SVG. No script is involved.

Across, everything is in percent, and down in pixels. So a chart fills any width, and its text keeps its size.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from core.templatetags.figures import pesos

WIDTH, HEIGHT, LEFT, HEAD, FOOT = 100, 210, 0, 20, 40
MOST_BARS, MOST_LABELS, FEW_LABELS = 400, 11, 3
WIDEST = 9


class Bar(NamedTuple):
    label: Any
    value: Decimal
    marked: bool = False
    limit: Decimal | None = None


def bars(title: Any, given: Sequence[Bar], show: Callable[[Decimal], str] = pesos) -> dict[str, Any] | None:
    """Past `MOST_BARS`, each run of neighbours is drawn as its tallest, so no spike is lost."""
    if not given:
        return None
    run = -(-len(given) // MOST_BARS)
    shown = [
        max(given[at : at + run], key=lambda bar: (bar.marked, abs(bar.value)))
        for at in range(0, len(given), run)
    ]
    zero = Decimal(0)
    figures = [zero, *(bar.value for bar in shown), *(bar.limit or zero for bar in shown)]
    low, high, step = min(figures), max(figures), (WIDTH - LEFT) / len(shown)
    width = min(step * 0.7, WIDEST)
    wide, narrow = _labelled(len(shown))

    def y(value: Decimal) -> float:
        return HEAD + float((high - value) / (high - low or 1)) * (HEIGHT - FOOT - HEAD)

    def drawn(place: int, bar: Bar) -> dict[str, Any]:
        middle = LEFT + step * (place + 0.5)
        return {
            "bar": bar,
            "text": show(bar.value),
            "x": f"{middle - width / 2:.2f}%",
            "width": f"{width:.2f}%",
            "y": f"{y(max(bar.value, zero)):.1f}",
            "height": f"{max(abs(y(bar.value) - y(zero)), bool(bar.value)):.1f}",
            "middle": f"{middle:.2f}%" if place in wide else "",
            "is_minor": place not in narrow,
            "limit": bar.limit is not None
            and {
                "x1": f"{middle - step / 2:.2f}%",
                "x2": f"{middle + step / 2:.2f}%",
                "y": f"{y(bar.limit):.1f}",
            },
        }

    return {
        "title": title,
        "height": str(HEIGHT),
        "foot": str(HEIGHT - 4),
        "grid": [f"{y(value):.1f}" for value in sorted({low, zero, high})],
        # The scale is written above the top and below the bottom, where no bar can hide it.
        "scale": [
            (show(high), str(HEAD - 6)),
            *([(show(low), str(HEIGHT - FOOT + 15))] if low < high else []),
        ],
        "bars": [drawn(place, bar) for place, bar in enumerate(shown)],
    }


def _labelled(count: int) -> tuple[range, range]:
    """The bars that have a label on a wide screen, and those that keep it on a narrow one."""
    every = -(-count // MOST_LABELS) * (1 if count <= MOST_LABELS else 2)
    wide = range(every // 2, count, every)
    skip = -(-len(wide) // FEW_LABELS)
    return wide, wide[skip // 2 :: skip]
