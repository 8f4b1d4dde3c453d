from collections.abc import Iterator
from datetime import date, time
from typing import Any

from django.contrib import admin
from django.contrib.admin.options import IncorrectLookupParameters
from django.db.models import DateTimeField, QuerySet

from core import clock


class Days(admin.FieldListFilter):
    """From one day to another, both whole. The browser sends dates as ISO, whatever language it shows them in."""

    template = "admin/days_filter.html"

    def expected_parameters(self) -> list[Any]:
        return [f"{self.field_path}__gte", f"{self.field_path}__lte"]

    def queryset(self, request: Any, queryset: QuerySet[Any]) -> QuerySet[Any]:
        for name, edge in zip(self.expected_parameters(), (time.min, time.max), strict=True):
            if text := self.request.GET.get(name):
                try:
                    day = date.fromisoformat(text)
                except ValueError as error:
                    raise IncorrectLookupParameters(error) from None
                queryset = queryset.filter(
                    **{name: clock.at(day, edge) if isinstance(self.field, DateTimeField) else day}
                )
        return queryset

    def choices(self, changelist: Any) -> Iterator[Any]:
        return (
            {"name": name, "value": self.request.GET.get(name, "")} for name in self.expected_parameters()
        )
