"""The two kinds of staff screen: records that can only be read, and reference data with its history."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.models import LogEntry
from django.contrib.admin.options import IncorrectLookupParameters
from django.contrib.admin.utils import lookup_field, unquote
from django.core.exceptions import PermissionDenied
from django.db import models, transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import path, reverse
from django.utils import translation
from django.utils.translation import gettext_lazy as _
from unfold.admin import TabularInline
from unfold.paginator import InfinitePaginator
from unfold.widgets import UnfoldAdminTextInputWidget

from core import changes, clock, corrections, wording
from core.audit import Change
from core.db import guards, texts
from core.errors import Invalid
from core.facts import english, joined
from core.models import Proposal
from core.web import cells, page_view, pages, screens, typed_numbers
from core.web.admin_columns import related_paths, shown_column
from core.web.admin_words import Worded, WordedHistory
from core.web.reports import Report, page


def staff_page(
    request: HttpRequest,
    title: Any,
    form_class: Callable[..., forms.BaseForm],
    act: Callable[[dict[str, Any]], HttpResponse | dict[str, Any]],
    template: str = "admin/form_page.html",
    **context: Any,
) -> HttpResponse:
    """A form in the admin's frame. An action's link only ever shows one: acting takes a POST."""
    return screens.form_page(
        request, template, form_class, act, {**admin.site.each_context(request), "title": title, **context}
    )


def staff_reports(
    request: HttpRequest,
    title: Any,
    form_class: Callable[..., forms.BaseForm],
    make: Callable[[dict[str, Any]], Sequence[Report]],
    **context: Any,
) -> HttpResponse:
    frame = {**admin.site.each_context(request), "title": title, **context}
    return page(request, "admin/report_page.html", form_class, make, frame)


def proposed(request: HttpRequest, proposal: Proposal) -> HttpResponse:
    return done(request, _("Proposed. Nothing changes until a second person approves it."), proposal)


def done(request: HttpRequest, message: Any, record: models.Model) -> HttpResponse:
    messages.success(request, message)
    return redirect(admin_url(record))


def admin_url(record: models.Model) -> str:
    return reverse(f"admin:{record._meta.app_label}_{record._meta.model_name}_change", args=[record.pk])


class Screen(Worded):
    list_per_page = 50
    list_fullwidth = True
    show_full_result_count = False
    list_after_template = "admin/download.html"
    change_form_before_template = "admin/back.html"

    def __init__(self, model: type[models.Model], site: admin.AdminSite) -> None:
        super().__init__(model, site)
        self.list_display: list[Any] = [shown_column(model, name) for name in self.list_display]

    def get_queryset(self, request: HttpRequest) -> models.QuerySet[Any]:
        paths = list(related_paths(self.model))
        return (
            super().get_queryset(request).select_related(*paths) if paths else super().get_queryset(request)
        )

    def get_urls(self) -> list[Any]:
        """The admin only redirects from a record's own address. Here its page is there."""
        *urls, own = super().get_urls()
        view = self.admin_site.admin_view(self.page_view)
        return [
            *urls,
            path(str(own.pattern), view, name=f"{self.opts.app_label}_{self.opts.model_name}_page"),
        ]

    @property
    def has_page(self) -> bool:
        return pages.of(self.model) is not None

    def page_for(self, request: HttpRequest, record: models.Model) -> pages.Page:
        return (pages.of(self.model) or pages.Page)(record, request)

    def page_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        record = self.found(request, unquote(object_id))
        if not self.has_page:
            return redirect(admin_url(record))
        if request.method not in ("GET", "HEAD") or not self.has_view_permission(request, record):
            raise PermissionDenied
        return page_view.show(self, request, record)

    def get_changelist(self, request: HttpRequest, **kwargs: Any) -> Any:
        usual = super().get_changelist(request, **kwargs)
        if not self.has_page:
            return usual
        return type("ChangeList", (usual,), {"url_for_result": lambda _self, record: cells.page_of(record)})

    def get_actions_detail(self, request: HttpRequest, object_id: Any) -> list[Any]:
        """A method `can_X(record, user)` says whether action X could succeed now. If not, it is not offered."""
        allowed = super().get_actions_detail(request, object_id)
        record = self.get_object(request, object_id) if allowed else None
        return [
            action
            for action in allowed
            if record and getattr(self, f"can_{action.path}", lambda *_: True)(record, request.user)
        ]

    def changelist_view(self, request: Any, extra_context: Any = None) -> HttpResponse:
        if "export" not in request.GET or not self.has_view_permission(request):
            return super().changelist_view(request, extra_context)
        request.GET = request.GET.copy()
        del request.GET["export"]
        try:
            records = self.get_changelist_instance(request).queryset
        except IncorrectLookupParameters:
            raise Invalid("These filters are not valid.") from None
        names = [
            getattr(one, "admin_order_field", getattr(one, "__name__", one)) for one in self.list_display
        ]
        rows = (
            [lookup_field(name, record, self)[2] for name in names] for record in screens.exportable(records)
        )
        return screens.csv_download(self.opts.model_name, [name.strip("_") for name in names], rows)

    def formfield_for_dbfield(self, *args: Any, **kwargs: Any) -> Any:
        return typed_numbers.adapt(super().formfield_for_dbfield(*args, **kwargs))

    def reports(self, record: Any) -> list[Report]:
        """Tables to show on a record's page."""
        return []

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> Any:
        context["subtitle"] = context.get("subtitle") and wording.local(context["original"])
        context["own_page"] = self.has_page and context["original"] and cells.page_of(context["original"])
        return super().render_change_form(request, context, *args, **kwargs)

    def history_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        response = super().history_view(request, *args, **kwargs)
        for line in getattr(response, "context_data", {}).get("action_list", ()):
            line.change_message = wording.local(texts.unpack(line.change_message))
        return response

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_act_permission(self, request: HttpRequest, object_id: Any = None) -> bool:
        """Whether the user's role works on this kind of record, through the screen's actions."""
        return request.user.has_perm(f"{self.opts.app_label}.change_{self.opts.model_name}")

    def found(self, request: HttpRequest, object_id: str) -> Any:
        record = self.get_object(request, object_id)
        if record is None:
            raise Http404
        return record

    def act_on(
        self,
        request: HttpRequest,
        object_id: str,
        title: Any,
        act: Callable[[Any, dict[str, Any]], object],
        form: Callable[..., forms.Form] = forms.Form,
        *,
        effect: Callable[[Any], Iterable[Any]] | None = None,
        previews: bool = False,
        beside: Callable[[Proposal], Sequence[Report]] | None = None,
        notices: Callable[[Any], Iterable[str]] | None = None,
        **context: Any,
    ) -> HttpResponse:
        """The page of an action on one record. Doing it leaves a line in that record's history.

        `act` may return a proposal instead, if the action turns out to take a second person. One that moves money
        shows its effect first: `effect` gives it at once, and `previews` tries the proposal that the form describes.
        `beside` gives tables to go with that preview, and `notices` what to know before acting.
        """
        record = self.found(request, object_id)

        @transaction.atomic
        def run(data: dict[str, Any]) -> HttpResponse | dict[str, Any]:
            if isinstance(made := act(record, data), Proposal):
                return _unseen_effect(request, made, beside) or proposed(request, made)
            with translation.override("en"):
                line = self.log_change(request, record, texts.pack(joined(" ", [title, *data.values()])))
            LogEntry.objects.filter(pk=line.pk).update(action_time=clock.now())
            return done(request, _("Done."), record)

        shown = list(effect(record)) if effect else []
        return staff_page(
            request,
            title,
            form,
            run,
            about=cells.Linked(self.page_for(request, record).title(), cells.page_of(record)),
            effect=shown,
            previews=previews,
            notices=lambda: list(notices(record)) if notices else [],  # read only if the page is drawn
            **context,
        )


def _unseen_effect(
    request: HttpRequest, proposal: Proposal, beside: Callable[[Proposal], Sequence[Report]] | None
) -> dict[str, Any] | None:
    """If it was only asked for, or differs from the one that was confirmed, the proposal is undone and it is shown."""
    digest = hashlib.sha256("\n".join(map(english, proposal.effect)).encode()).hexdigest()
    has_moved = request.POST.get("confirm", digest) != digest
    if not (has_moved or "preview" in request.POST):
        return None
    reports = beside(proposal) if beside else []
    transaction.set_rollback(True)
    return {
        "reports": reports,
        "effect": [wording.local(line) for line in proposal.effect if line],
        "seen": digest,
        "has_moved": has_moved,
    }


class WhyForm(forms.Form):
    reason = forms.CharField(label=_("Reason"), max_length=300)


def band_reason() -> forms.Field:
    hint = _("A price outside the band around the house's needs one.")
    return forms.CharField(label=_("Reason"), max_length=300, required=False, help_text=hint)


class NoteForm(forms.Form):
    reason = forms.CharField(
        label=_("Reason"), max_length=300, required=False, help_text=_("For whoever approves it.")
    )


class ReadOnly(Screen):
    def __init__(self, model: type[models.Model], site: admin.AdminSite) -> None:
        super().__init__(model, site)
        names = self.fields or [field.name for field in model._meta.concrete_fields if not field.auto_created]
        self.fields: list[Any] = [shown_column(model, name) for name in names]
        self.readonly_fields = self.fields

    @property
    def has_page(self) -> bool:
        return True

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any) -> HttpResponse:
        return self.page_view(request, object_id)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class Large(ReadOnly):
    """For a table that grows with the market. Its list is paged without counting."""

    paginator = InfinitePaginator


class ReadOnlyRows(TabularInline):
    extra = 0
    per_page = 50
    can_delete = False
    hide_title = True

    def __init__(self, parent_model: type[models.Model], site: admin.AdminSite) -> None:
        super().__init__(parent_model, site)
        self.fields: list[Any] = [shown_column(self.model, name) for name in self.fields]
        self.readonly_fields = self.fields

    def get_queryset(self, request: HttpRequest) -> models.QuerySet[Any]:
        return super().get_queryset(request).select_related(*related_paths(self.model)).order_by("pk")

    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class ReasonForm(forms.ModelForm):
    reason = forms.CharField(
        label=_("Reason"),
        max_length=500,
        help_text=_("Kept in the history."),
        widget=UnfoldAdminTextInputWidget,
    )
    as_of = forms.IntegerField(
        required=False, widget=forms.HiddenInput
    )  # the last change that its reader has seen

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not self.instance._state.adding:
            self.initial["as_of"] = self.instance.history.values_list("pk", flat=True).first() or 0

    def clean(self) -> dict[str, Any] | None:
        """Every field is sent back, so an old form would undo what has changed since it was opened."""
        if self.cleaned_data.get("as_of") not in (None, self.initial.get("as_of")):
            raise forms.ValidationError(_("This has changed since you opened it. Open it again."))
        return super().clean()


def edited_fields(form: Any) -> list[str]:
    return [name for name in form.changed_data if name not in ReasonForm.declared_fields]


class _SecondPersonNeeded(Exception):
    """Leaves the admin's own saving, and its transaction, with the record and its form."""


class AuditedAdmin(WordedHistory, Screen):
    form = ReasonForm
    # A change takes two people, unless all that it touches is named here. True is for records that move no value.
    one_person: bool | tuple[str, ...] = False

    def takes_two(self, form: Any, *, is_new: bool) -> bool:
        if isinstance(self.one_person, bool):
            return not self.one_person
        return is_new or any(not self.may_alone(name, form.instance) for name in edited_fields(form))

    def may_alone(self, name: str, record: Any) -> bool:
        """Whether one person may give this field the value that it has in `record`."""
        return isinstance(self.one_person, tuple) and name in self.one_person

    def propose(self, record: Any, form: Any, change: Change) -> Proposal:
        return corrections.propose(record, form.changed_data, change=change)

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        try:
            with transaction.atomic():
                if request.method == "POST":
                    changes.hold(self.model)
                return super().changeform_view(request, *args, **kwargs)
        except _SecondPersonNeeded as needed:
            record, form = needed.args
            change = Change(request.user, form.cleaned_data["reason"])
            return proposed(request, self.propose(record, form, change))

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> Any:
        context["may_take_two"] = self.one_person is not True and "reason" in context["adminform"].form.fields
        return super().render_change_form(request, context, *args, **kwargs)

    def response_post_save_change(self, request: HttpRequest, obj: Any) -> HttpResponse:
        return (
            redirect(cells.page_of(obj)) if self.has_page else super().response_post_save_change(request, obj)
        )

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return [*self.readonly_fields, *(guards.fixed_fields(self.model) if obj else [])]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        order = {field.name: place for place, field in enumerate(self.model._meta.fields)}
        fields = sorted(super().get_fields(request, obj), key=lambda name: order.get(name, len(order)))
        return [
            name
            for name in fields
            if name not in ("reason", "as_of") or obj is None or self.has_change_permission(request, obj)
        ]

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        if self.takes_two(form, is_new=not change):
            raise _SecondPersonNeeded(obj, form)
        Change(request.user, form.cleaned_data["reason"]).sign(obj).save()
        corrections.edited.send(type(obj), record=obj)

    def history_form_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        # simple-history would save an old version for anyone who may view it, even with revert disabled.
        if request.method != "GET":
            raise PermissionDenied
        # The theme builds its links from `opts`, and the versions' own model has no pages.
        kwargs["extra_context"] = {"opts": self.opts, **(kwargs.get("extra_context") or {})}
        return super().history_form_view(request, *args, **kwargs)
