"""Forms of the rulebook's rows."""

from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _
from unfold.widgets import UnfoldAdminTextInputWidget

from core import wording
from core.web.admin_bases import ReasonForm
from instruments.services import shipped


class Meaning(forms.CharField):
    """A shipped meaning is shown in the reader's language, and stored in English, for the next reader."""

    def prepare_value(self, value: Any) -> Any:
        return wording.local(value) if value in shipped.figures().values() else value

    def to_python(self, value: Any) -> Any:
        typed = super().to_python(value)
        return next((one for one in shipped.figures().values() if wording.local(one) == typed), typed)


class FigureForm(ReasonForm):
    meaning = Meaning(label=_("Meaning"), max_length=200, required=False, widget=UnfoldAdminTextInputWidget)
