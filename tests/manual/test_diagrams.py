"""Each state diagram names its model in a comment, and has that model's states."""

import ast
import inspect
import re
import textwrap

import pytest
from django.apps import apps

from core import approvals
from tests.manual.pages import PAGES, blocks

EDGE = "[*]"
DEFAULT = "steps of a default"
NO_MACHINE = {"instruments.ProductStatus"}  # dated rows, of which any may follow any other


def arrows(text):
    """Mermaid takes no hyphen in a state's name, and keeps the word "default" for itself."""
    found = re.findall(r"^ *(\S+) --> ([^\s:]+)", text, re.M)
    return [[state.rstrip("_").replace("_", "-") for state in arrow] for arrow in found]


DIAGRAMS = [
    (re.search(r"%% (.*)", text)[1], arrows(text))
    for page in PAGES
    for language, text in blocks(page)
    if language == "mermaid" and text.startswith("stateDiagram")
]


def choices(model, field):
    return {value for value, _ in model._meta.get_field(field).choices}


def states(label):
    if label == DEFAULT:  # it stores no state, and each step is a kind of proposal
        return {kind for kind in approvals._actions if kind.startswith(("default", "close-out"))}
    model = apps.get_model(label)
    if hasattr(model, "Status"):
        return choices(model, "status")
    # The others work their state out from their columns, so it is one of the words in that property.
    source = inspect.getsource((getattr(model, "status", None) or model.state).fget)
    [function] = ast.parse(textwrap.dedent(source)).body
    words = {node.value for node in ast.walk(function) if isinstance(node, ast.Constant)}
    words = {word for word in words if re.fullmatch("[a-z-]+", str(word))}
    return words | (choices(model, "ending") if hasattr(model, "Ending") else set())


def test_each_state_machine_is_drawn_once():
    machines = {
        model._meta.label
        for model in apps.get_models()
        if hasattr(model, "Status") or {"status", "state"} & {*vars(model)}
        if not (model._meta.proxy or model.__name__.startswith("Historical"))
    }
    assert sorted(label for label, _ in DIAGRAMS) == sorted(machines - NO_MACHINE | {DEFAULT})


@pytest.mark.parametrize(("label", "drawn"), DIAGRAMS, ids=[label for label, _ in DIAGRAMS])
def test_a_diagram_leads_to_each_of_its_model_s_states_and_to_no_other(label, drawn):
    reached = {EDGE}
    for _ in drawn:
        reached |= {end for start, end in drawn if start in reached}
    assert reached == {state for arrow in drawn for state in arrow} == states(label) | {EDGE}
