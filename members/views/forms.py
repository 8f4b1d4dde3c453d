from django import forms
from django.utils.translation import gettext_lazy as _

from core import wording
from members.models import Scope
from members.services import tokens


class TokenForm(forms.Form):
    name = forms.CharField(label=_("What it is for"), max_length=100)
    scopes = forms.MultipleChoiceField(
        label=_("Scopes"), choices=wording.choices(Scope.choices), widget=forms.CheckboxSelectMultiple
    )
    days = forms.IntegerField(label=_("Days until it expires"), initial=tokens.USUAL_DAYS)
