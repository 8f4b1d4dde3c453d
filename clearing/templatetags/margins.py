from decimal import Decimal
from typing import Any

from django import template
from django.utils.translation import gettext as _

from clearing.margin.explain import Tree
from core.templatetags.figures import figure
from core.web import charts

register = template.Library()


@register.filter
def loss_chart(group: Tree) -> dict[str, Any] | None:
    """A bar for each price move, at its worse volatility."""
    bars: dict[str, charts.Bar] = {}
    for one in group["scenarios"]:
        loss = Decimal(one["loss"]) + Decimal(one["spread_charge"])
        if one["move"] not in bars or loss > bars[one["move"]].value:
            bars[one["move"]] = charts.Bar(
                f"{figure(one['move'])}%", loss, one["move"] == group["worst_scenario"]["move"]
            )
    return charts.bars(_("Loss by price move, with the charge for time spreads"), list(bars.values()))
