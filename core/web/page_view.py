"""Drawing a record's page from its `Page` and its screen."""

from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from typing import Any

from django.contrib.admin.models import LogEntry
from django.contrib.admin.utils import label_for_field, lookup_field
from django.contrib.contenttypes.models import ContentType
from django.core.exceptions import FieldDoesNotExist
from django.db.models import Model
from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.text import capfirst, slugify
from django.utils.translation import gettext as _

from core import wording
from core.db import snapshots, texts
from core.models import Proposal
from core.web import cells, pages, screens
from core.web.admin_columns import related_paths, shown_column
from core.web.pages import Figure, Happening, Included, Page, Part, Tab
from core.web.rows import Rows

LATEST = 40  # of what happened, and of proposals


def show(screen: Any, request: Any, record: Model) -> HttpResponse:
    page = screen.page_for(request, record)
    with snapshots.held() if page.tries_nothing else nullcontext():
        return _show(screen, request, page)


def _show(screen: Any, request: Any, page: Page) -> HttpResponse:
    record = page.record

    def overview() -> list[Part]:
        return [*page.overview(), *screen.reports(record), *_inlines(screen, request, record)]

    tabs = {"": Tab(_("Overview"), overview)} | page.tabs()
    if (chosen := request.GET.get("tab", "")) not in tabs:
        raise Http404
    parts = tabs[chosen].parts()
    if "export" in request.GET:
        return _download(parts, request.GET["export"])
    proposals = list(page.proposals().defer("file").select_related("proposed_by", "decided_by")[:LATEST])
    context = {
        "title": page.title(),
        "list": cells.Linked(capfirst(screen.opts.verbose_name_plural), _route(screen, "changelist")),
        "badge": page.badge() and cells.State(page.badge(), screen.opts.model_name),
        "state": [one for one in page.state() if one],
        "figures": [one for one in page.figures() if one.value is not None],
        "waiting": [one for one in proposals if one.status == Proposal.Status.WAITING],
        "actions": [*_actions(screen, request, page)],
        "links": [*page.links(), *_editing(screen, request, record)],
        "tabs": [(name, tab.title) for name, tab in tabs.items()],
        "tab": chosen,
        "parts": [part.page(request) if isinstance(part, Rows) else part for part in parts],
        "is_fullwidth": "1",
    }
    if not chosen:
        acts = _acts(record) if page.lists_acts else ()
        found = sorted([*page.happenings(), *_decisions(proposals), *acts], key=lambda one: one.at)
        context |= {
            "happenings": found[-LATEST:],
            "is_cut": len(found) > LATEST,
            "details": [*_details(screen, request, page)],
        }
    return render(request, "admin/record.html", screen.admin_site.each_context(request) | context)


def _download(parts: Any, name: str) -> HttpResponse:
    for part in parts:
        if isinstance(part, Included) or part.name != name or getattr(part, "no_export", False):
            continue
        if isinstance(part, Rows):
            return part.download()
        return screens.csv_download(part.name, list(part.columns), part.plain_rows())
    raise Http404


def _route(screen: Any, name: str, *args: Any) -> str:
    return reverse(f"admin:{screen.opts.app_label}_{screen.opts.model_name}_{name}", args=args)


def _actions(screen: Any, request: Any, page: Page) -> Iterator[cells.Linked]:
    """The screen reads the record again, and a button must also suit the state that the page's sentence tells."""
    for action in screen.get_actions_detail(request, str(page.record.pk)):
        can = getattr(screen, f"can_{action.path}", None)
        if page.offers(action.path) and (can is None or can(page.record, request.user)):
            yield cells.Linked(action.description, _route(screen, action.path, page.record.pk))


def _editing(screen: Any, request: Any, record: Model) -> Iterator[cells.Linked]:
    if screen.has_change_permission(request, record):
        yield cells.Linked(_("Edit"), _route(screen, "change", record.pk))
    if hasattr(record, "history") and hasattr(screen, "history_form_view"):
        yield cells.Linked(_("History"), _route(screen, "history", record.pk))


def _decisions(proposals: list[Proposal]) -> Iterator[Happening]:
    for one in reversed(proposals):
        yield Happening(one.proposed_at, pages.worded(_("Proposed: {what}"), what=one), one.proposed_by)
        if one.decided_at:
            is_approved = one.status == Proposal.Status.APPROVED
            pattern = _("Approved: {what}") if is_approved else _("Declined: {what}")
            yield Happening(one.decided_at, pages.worded(pattern, what=one), one.decided_by)


def _acts(record: Model) -> Iterator[Happening]:
    """What staff did alone. An edit is in the record's own history."""
    if hasattr(record, "history"):
        return
    logged = LogEntry.objects.filter(
        content_type=ContentType.objects.get_for_model(record), object_id=str(record.pk)
    )
    for one in reversed(logged.select_related("user").order_by("-pk")[:LATEST]):
        yield Happening(one.action_time, wording.local(texts.unpack(one.change_message)), one.user)


def _details(screen: Any, request: Any, page: Page) -> Iterator[Figure]:
    record = page.record
    names = (
        screen.get_fields(request, record)
        if page.fields is None
        else [shown_column(screen.model, one) for one in page.fields]
    )
    for name in names:
        field = _field(screen.model, name)
        if field and getattr(record, field.attname) in (None, "", []):
            continue
        if (value := _value(screen, name, record)) not in (None, ""):
            label = _label(name, screen.model, screen)
            yield Figure(label, value, field.help_text if field else "")


def _label(name: Any, model: type[Model], screen: Any) -> Any:
    label: Any = label_for_field(name, model, screen)
    return capfirst(label)


def _field(model: type[Model], name: Any) -> Any:
    try:
        return model._meta.get_field(
            name if isinstance(name, str) else getattr(name, "admin_order_field", "")
        )
    except FieldDoesNotExist:
        return None


def _value(screen: Any, name: Any, record: Model) -> Any:
    return lookup_field(name, record, screen)[2]


def _inlines(screen: Any, request: Any, record: Model) -> Iterator[Rows]:
    for inline in screen.get_inline_instances(request, record):
        model = inline.model
        [link] = [one.name for one in model._meta.concrete_fields if one.related_model is screen.model]
        records = model._default_manager.filter(**{link: record}).select_related(*related_paths(model))
        columns = {_label(one, model, inline): partial(_value, inline, one) for one in inline.fields}
        title = capfirst(model._meta.verbose_name_plural)
        yield Rows(
            slugify(model.__name__), title, records.order_by("pk"), columns, _("Nothing."), no_export=True
        )
