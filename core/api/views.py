from collections.abc import Callable
from typing import Any

import django_filters
from django import forms
from django.contrib.auth.models import AnonymousUser
from django.db.models import QuerySet
from rest_framework import generics, serializers
from rest_framework.request import Request
from rest_framework.views import APIView

from core.api.serializers import refuse_unknown


class Visible(generics.GenericAPIView):
    """Rows that come from a selector, which decides what the user may see."""

    selector: Callable[..., QuerySet[Any]]

    def get_queryset(self) -> QuerySet[Any]:
        describing = getattr(self, "swagger_fake_view", False)
        return type(self).selector(AnonymousUser() if describing else self.request.user)


class List(Visible, generics.ListAPIView):
    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        """A misspelt filter would pass for one that matches everything."""
        known = {"cursor", "limit", *getattr(getattr(self, "filterset_class", None), "base_filters", ())}
        refuse_unknown(self.request.query_params, known, "There is no such filter.")
        return super().filter_queryset(queryset)


class Whole(django_filters.NumberFilter):
    field_class = forms.IntegerField


def filters(**declared: django_filters.Filter | str) -> type[django_filters.FilterSet]:
    """A filter set in one line. A string is the path of a field to match exactly, as text."""
    made = {
        name: django_filters.CharFilter(one) if isinstance(one, str) else one
        for name, one in declared.items()
    }
    return type("Filters", (django_filters.FilterSet,), made)


def date_range(path: str) -> dict[str, django_filters.Filter]:
    return {
        "since": django_filters.DateFilter(path, lookup_expr="gte"),
        "until": django_filters.DateFilter(path, lookup_expr="lte"),
    }


def valid(serializer_class: type[serializers.Serializer], data: Any) -> dict[str, Any]:
    serializer = serializer_class(data=data)
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data


class Download(APIView):
    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        """The route says what the file is, whatever the client accepts. An error is the usual JSON."""
        return super().perform_content_negotiation(request, force=True)
