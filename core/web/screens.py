"""What staff screens and the portal share: forms that call a service, and downloads."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.http import content_disposition_header
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from core.errors import Refused, TooLarge
from core.facts import say
from core.tables import write_csv
from core.tables.writer import write_xlsx
from core.web import typed_numbers

SHOWN_DETAILS = 200
MAX_EXPORT_ROWS = 200_000


def form_page(
    request: HttpRequest,
    template: str,
    form_class: Callable[..., forms.BaseForm],
    act: Callable[[dict[str, Any]], HttpResponse | dict[str, Any]],
    context: dict[str, Any],
) -> HttpResponse:
    """`act` gets the valid data, and returns a response or more context. Its refusal shows on the form."""
    form = typed_numbers.adapted(
        form_class(request.POST, request.FILES) if request.method == "POST" else form_class()
    )
    if not form.is_bound:
        form.initial.update({name: value for name, value in request.GET.items() if name in form.fields})
    if form.is_valid():
        try:
            done = act(form.cleaned_data)
        except Refused as refusal:
            field = refusal.field if refusal.field in form.fields else None
            form.add_error(field, refusal.of_the_field if field else refusal.message)
            for detail in refusal.details[:SHOWN_DETAILS]:
                form.add_error(None, detail)
            if (hidden := len(refusal.details) - SHOWN_DETAILS) > 0:
                form.add_error(None, _("And {number} more.").format(number=hidden))
        else:
            if isinstance(done, HttpResponse):
                return done
            context = context | done
    return render(request, template, {"form": form, **context})


def exportable(records: Any) -> Any:
    if records[MAX_EXPORT_ROWS:].exists():
        raise TooLarge(
            say(
                "An export holds at most {max_export_rows:,} rows. Narrow the filters.",
                max_export_rows=MAX_EXPORT_ROWS,
            )
        )
    return records


def csv_download(name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> HttpResponse:
    response = HttpResponse(content_type="text/csv; charset=utf-8")
    response["Content-Disposition"] = content_disposition_header(True, f"{name}.csv") or ""
    response.write("\ufeff")  # without it, Excel misreads accents
    write_csv(response, header, rows)
    return response


def xlsx_download(name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> HttpResponse:
    response = HttpResponse(content_type="application/vnd.openxmlformats-officedocument.spreadsheetml.sheet")
    response["Content-Disposition"] = content_disposition_header(True, f"{name}.xlsx") or ""
    write_xlsx(response, header, rows)
    return response


class DateInput(forms.DateInput):
    input_type = "date"

    def __init__(self, attrs: dict[str, Any] | None = None) -> None:
        super().__init__(attrs, format="%Y-%m-%d")


class FileForm(forms.Form):
    AS_SHOWN = ("", gettext_lazy("As the file shows"))

    file = forms.FileField(label=gettext_lazy("File"), help_text=gettext_lazy("CSV or .xlsx."))
    decimal = forms.ChoiceField(
        label=gettext_lazy("Numbers"),
        choices=[AS_SHOWN, ("point", "4,153.91"), ("comma", "4.153,91")],
        required=False,
    )
    dates = forms.ChoiceField(
        label=gettext_lazy("Dates"),
        choices=[AS_SHOWN, ("dmy", gettext_lazy("Day first")), ("mdy", gettext_lazy("Month first"))],
        required=False,
    )
    sheet = forms.CharField(label=gettext_lazy("Sheet"), required=False)
