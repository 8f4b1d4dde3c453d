"""The pages of a house that moves in: its opening books, and a parallel run."""

from typing import Any

from django import forms
from django.http import HttpResponse
from django.utils.translation import gettext_lazy as _

from clearing.day.models import Close, Opening
from clearing.day.selectors import comparison, opening
from core.tables import Options, Source
from core.web import screens
from core.web.admin_bases import staff_page, staff_reports
from core.web.reports import Report


def opening_books(request: Any) -> HttpResponse:
    has_closed = Close.objects.exists()

    def make(data: dict[str, Any]) -> list[Report]:
        columns = {"file": _("File"), "date": _("Close of"), "rows": _("Rows"), "reason": _("Reason")}
        rows = [
            (Opening.Kind(one.kind), one.date, one.rows, one.reason)
            for one in Opening.objects.order_by("-kind")
        ]
        files = Report("files", _("What was loaded"), columns, rows, _("Nothing has been loaded."))
        return [files] if has_closed else [files, opening.first_morning()]

    intro = (
        _("These books have closed a day, and can no longer be opened from files.")
        if has_closed
        else _(
            "Load the opening collateral and positions under Load a file. Either can be replaced until the first close."
        )
    )
    return staff_reports(request, _("Opening books"), forms.Form, make, intro=intro)


class ComparisonForm(screens.FileForm):
    field_order = ["file", "date"]
    date = forms.DateField(label=_("Close of"), widget=screens.DateInput)
    as_file = forms.BooleanField(label=_("Download the differences"), required=False)


def compare(request: Any) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse | dict[str, Any]:
        report = comparison.compare(Source.from_upload(data["file"]), Options.among(data), data["date"])
        if data["as_file"]:
            return screens.csv_download(report.name, list(report.columns), report.plain_rows())
        return {"report": report}

    intro = _(
        "The file has the column «account», any of «margin», «cash» and «collateral», and perhaps «group». "
        "Nothing is stored."
    )
    return staff_page(
        request,
        _("Compare with another system"),
        ComparisonForm,
        act,
        "day/compare.html",
        intro=intro,
        submit=_("Compare"),
    )
