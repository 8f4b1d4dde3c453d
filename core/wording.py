"""Our models' names, hints and choices, as labels in the reader's language."""

from pathlib import Path
from typing import Any

from django.apps import apps
from django.conf import settings
from django.db.models import Field, Model
from django.utils.functional import lazy
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy, gettext_noop

from core.facts import coded, local

LOCALE = Path(__file__).parent / "locale"
label = lazy(local, str)  # unlike gettext's, its text can go into a sentence that is stored

# The codes with which a trade or a request is refused.
REASONS = {
    "account_closed": gettext_noop("The account is closed"),
    "below_minimum": gettext_noop("It would fall below the minimum"),
    "beyond_calendar": gettext_noop("Beyond the calendar"),
    "cannot_be_valued": gettext_noop("It cannot be valued"),
    "collateral_held": gettext_noop("The collateral is held"),
    "default_notice": gettext_noop("Under a default notice"),
    "delivery_limit_exceeded": gettext_noop("Over the delivery limit"),
    "id_conflict": gettext_noop("The id is already in use"),
    "insufficient_collateral": gettext_noop("Not enough collateral"),
    "invalid_terms": gettext_noop("The terms are not valid"),
    "limit_exceeded": gettext_noop("Over the intraday limit"),
    "matured": gettext_noop("The asset has matured"),
    "member_overdue": gettext_noop("The clearing member is overdue"),
    "member_suspended": gettext_noop("The member is suspended"),
    "missing_data": gettext_noop("A figure is missing"),
    "no_margin_parameters": gettext_noop("No margin parameters"),
    "not_eligible": gettext_noop("The asset is not eligible"),
    "not_fx_intermediary": gettext_noop("Not an authorised FX intermediary"),
    "not_held": gettext_noop("The account does not hold it"),
    "nothing_to_extend": gettext_noop("No session to extend"),
    "outside_hours": gettext_noop("Outside the hours"),
    "price_out_of_band": gettext_noop("The price is outside its band"),
    "product_not_active": gettext_noop("The product is not active"),
    "rejected_by_staff": gettext_noop("Rejected by the house's staff"),
    "same_account": gettext_noop("The same account on both sides"),
    "series_not_listed": gettext_noop("The series is not listed"),
    "set_aside": gettext_noop("Set aside for the house's staff"),
    "shares_posted": gettext_noop("Shares are posted"),
    "term_too_long": gettext_noop("The term is too long"),
    "too_late": gettext_noop("Too late"),
    "trade_too_large": gettext_noop("The trade is too large"),
    "transfer_refused": gettext_noop("The transfer was refused"),
    "unknown_account": gettext_noop("No such account"),
    "unknown_asset": gettext_noop("No such asset"),
    "unknown_product": gettext_noop("No such product"),
    "wrong_account": gettext_noop("Not the right account"),
    "wrong_segment": gettext_noop("The account is in another segment"),
}


def reason(code: str) -> str:
    return code and coded(code, REASONS.get(code) or capfirst(code.replace("_", " ")))


def own_models() -> list[type[Model]]:
    return [
        model
        for model in apps.get_models()
        if model._meta.app_config.name in settings.OWN_APPS and not model._meta.proxy
    ]


def translate_models() -> None:
    """Every name, hint and choice of our models is a label, so none is marked one by one."""
    for model in own_models():
        meta = model._meta
        meta.verbose_name, meta.verbose_name_plural = (
            label(str(meta.verbose_name)),
            label(str(meta.verbose_name_plural)),
        )
        for field in meta.concrete_fields:
            # A model's LABELS take the place of its fields' names on pages, and need no migration.
            field.verbose_name = getattr(model, "LABELS", {}).get(field.name, field.verbose_name)
            _translate_field(field)
    for config in {model._meta.app_config for model in own_models()}:
        config.verbose_name = label(str(config.verbose_name))


def _translate_field(field: Field[Any, Any]) -> None:
    if isinstance(field.verbose_name, str):
        field.verbose_name = label(field.verbose_name)
    if field.help_text and isinstance(field.help_text, str):
        field.help_text = gettext_lazy(field.help_text)
    for one in (field, getattr(field, "base_field", field)):
        if one.choices:
            one.choices = [
                (value, label(text) if isinstance(text, str) else text) for value, text in one.choices
            ]


def choices(pairs: Any) -> list[tuple[Any, Any]]:
    """For a form's own field."""
    return [(value, label(text)) for value, text in pairs]
