"""The parts of the admin's own pages that would show a code, a raw value or English."""

from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.admin.widgets import RelatedFieldWidgetWrapper
from django.db import models
from django.http import HttpRequest, HttpResponse
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _
from simple_history.admin import SimpleHistoryAdmin
from simple_history.template_utils import HistoricalRecordContextHelper
from unfold.admin import ModelAdmin

from core import wording
from core.facts import named
from core.web.admin_columns import shown_field, with_named


@admin.display(description=_("Record"))
def own_page(record: models.Model) -> Any:
    return _("View")


class Worded(ModelAdmin):
    def get_queryset(self, request: HttpRequest) -> models.QuerySet[Any]:
        return with_named(super().get_queryset(request))

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        """The first column leads to the row's own page, so it cannot be one that leads to another's."""
        columns = list(super().get_list_display(request))
        first = getattr(columns[0], "admin_order_field", None)
        is_a_link = any(field.name == first and field.is_relation for field in self.opts.concrete_fields)
        return [own_page, *columns] if is_a_link else columns

    def formfield_for_dbfield(self, *args: Any, **kwargs: Any) -> Any:
        """Without the theme's menu of pop-ups. Each record is added and changed on its own page."""
        box = super().formfield_for_dbfield(*args, **kwargs)
        if box and isinstance(box.widget, RelatedFieldWidgetWrapper):
            for act in ("add", "change", "delete", "view"):
                setattr(box.widget, f"can_{act}_related", False)
        return box

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> Any:
        """Under a box that holds a code stand its words."""
        record = context.get("original")
        for name, box in context["adminform"].form.fields.items():
            display = getattr(record, f"get_{name}_display", None)
            if display and type(box) is forms.CharField:
                words = wording.local(display())
                if words != getattr(record, name):
                    box.help_text = format_html("<strong>{}</strong> {}", words, box.help_text)
        return super().render_change_form(request, context, *args, **kwargs)

    def history_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        response = super().history_view(request, *args, **kwargs)
        if context := getattr(response, "context_data", None):
            context["title"] = named("History", context["object"])
        return response


class _Changes(HistoricalRecordContextHelper):
    def stringify_delta_change_values(self, change: Any, old: Any, new: Any) -> tuple[str, ...]:
        return tuple(self._shown(change.field, value) for value in (old, new))

    def _shown(self, name: str, value: Any) -> str:
        field, record = self.model._meta.get_field(name), self.record.instance  # a copy, made anew each time
        if field.is_relation:
            return "—" if value is None or getattr(value, "pk", None) is None else wording.local(value)
        setattr(record, name, value)
        return shown_field(record, field) or "—"


class WordedHistory(SimpleHistoryAdmin):
    def get_historical_record_context_helper(self, request: HttpRequest, historical_record: Any) -> Any:
        return _Changes(self.model, historical_record)

    def set_history_delta_changes(
        self, request: HttpRequest, historical_records: Any, **options: Any
    ) -> None:
        super().set_history_delta_changes(request, historical_records, **options)
        for one in historical_records:
            one.history_change_reason = one.history_change_reason or ""

    def history_view_title(self, request: HttpRequest, obj: Any) -> str:
        return named("History", obj)

    history_form_view_title = history_view_title
