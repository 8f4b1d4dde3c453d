"""Charts as geometry for core/chart.html, which draws them in SVG. No script is involved."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

WIDTH, HEIGHT, LEFT, FOOT = 900, 230, 120, 26
MOST_BARS, MOST_LABELS = 400, 11


class Bar(NamedTuple):
    label: Any
    value: Decimal
    marked: bool = False
    limit: Decimal | None = None


def bars(title: Any, given: Sequence[Bar]) -> dict[str, Any] | None:
    """Past `MOST_BARS`, each run of neighbours is drawn as its tallest, so no spike is lost."""
    if not given:
        return None
    run = -(-len(given) // MOST_BARS)
    shown = [
        max(given[at : at + run], key=lambda bar: (bar.marked, abs(bar.value)))
        for at in range(0, len(given), run)
    ]
    figures = [Decimal(0), *(bar.value for bar in shown), *(bar.limit or Decimal(0) for bar in shown)]
    low, high, step = min(figures), max(figures), (WIDTH - LEFT) / len(shown)
    width, every = (
        min(step * 0.8, 70),
        -(-len(shown) // MOST_LABELS) * (1 if len(shown) <= MOST_LABELS else 2),
    )

    def y(value: Decimal) -> float:
        return 10 + float((high - value) / (high - low or 1)) * (HEIGHT - FOOT - 10)

    return {
        "title": title,
        "box": f"0 0 {WIDTH + 20} {HEIGHT}",
        "grid": [
            {
                "path": f"M{LEFT} {y(value):.1f}H{WIDTH}",
                "at": f"{LEFT - 8} {y(value) + 4:.1f}",
                "value": value,
            }
            for value in {low, Decimal(0), high}
            if value == 0 or abs(y(value) - y(Decimal(0))) > 14
        ],
        "bars": [
            {
                "bar": bar,
                "path": f"M{LEFT + step * (n + 0.5) - width / 2:.1f} {y(Decimal(0)):.1f}V{y(bar.value):.1f}"
                f"h{width:.1f}V{y(Decimal(0)):.1f}z",
                "at": f"{LEFT + step * (n + 0.5):.1f} {HEIGHT - 6}" if n % every == every // 2 else "",
            }
            for n, bar in enumerate(shown)
        ],
        "limit": "".join(
            f"M{LEFT + step * n:.1f} {y(bar.limit):.1f}h{step:.1f}"
            for n, bar in enumerate(shown)
            if bar.limit is not None
        ),
    }
