"""Every text that a person can be shown. `make messages` runs this, to bring the Spanish catalogue up to date."""

import ast
import os
import re
import tomllib
from functools import cache
from pathlib import Path

import polib

ROOT = Path(__file__).parent.parent
PO = ROOT / "core/locale/es_CO/LC_MESSAGES/django.po"
PACKAGES = ("clearing", "settlement", "collateral", "gateways", "members", "instruments", "core")
# The shell, the API and files for machines are in English.
NOT_SHOWN = re.compile(
    r"migrations|management|runtime|/api|demo/(books|cast|feed|market|seed)|/risk/|/(cli|prepare|verify|invariants|replay|ledger"
    r"|iso20022|columns|subjects|middleware|shipped|wording|gains|among|charts|money|monitoring)\.py|core/db/(?!shell|fields)|/bench/|/settings/"
    r"|/fix/(?!admin|models)"
)
MARKERS = ("_", "sense", "gettext", "gettext_lazy", "gettext_noop")
NOT_TEXT = (
    "Column",
    "execute",
    "rows",
    "value",
    "RuntimeError",
    "LookupError",
    "compile",
    "format_html",
    "Condition",
)
STATES = "In-default Overdue Suspended Active Not-covered Covered Published Under-way Failing Late Sent Pending Stopped Running Done Open Closed Waiting Scheduled Refused Default-notice Ended Missing Awaited Suspect Loaded new corrected unchanged skipped"
PIECES = (
    "in the month|in the quarter|by term or rank|of any size|mean|clearing|non-clearing|nothing|none yet|no rows| or | and "
    "|a month, such as 2024-03|a date, such as 2024-03-15|a number|a whole number|a date|a date and time"
    "|a month (2024-03) or a date|an amount with at most two decimals"
)
# Names that only look like sentences: of a column in SQL, a form's field, a product and a haircut's source.
NAMES = ("sum(premium) {}", "price {}", "{}, adjusted on {}", "As {}")
# And publishers' headings.
NAMES += (
    "Close Close price adjusted for splits.",
    "Hora {}",
    "Hour {}",
    "IBR efectiva",
)
THEME = (
    "Filters|Apply Filters|Clear all filters|Type to search|No results found|Reset filters|Select value|Select all rows|Run"
    "|This page yielded into no results. Create a new item or reset your filters.|More actions|Toggle sidebar|Previous|Next"
    "|Object|Date/time|Comment|Changed by|Change reason|Changes|Created|Changed|Deleted|No data|Show counts|Hide counts"
    "|Choose a date from the list below to revert to a previous version of this object.|Change history: %s|View history: %s"
    "|View %s|This object doesn't have a change history.|Change History|Close|None|True|False|Go back"
    "|- Select an option -|Cancel|Select|Pagination %(name)s entries|Filter by %(field_name)s"
    # Django has these, in other terms than ours.
    "|Add %(name)s|Add %s|Save and continue editing|Save and add another|Log out|Home|Change %s|Select %s to view|Select %s to change"
    "|Toggle sorting|Remove from sorting|Sorting priority: %(priority_number)s|Revert %s"
)


def wanted():
    texts = {*STATES.replace("-", "\0").split(), *THEME.split("|"), *PIECES.split("|"), *_labels()}
    for path in (ROOT / "templates").rglob("*.html"):
        texts |= set(_in_template(path.read_text()))
    texts |= {node.value for _, node in _in_source() if isinstance(node, ast.Constant)}
    return {
        text.replace("\0", " ")
        for text in texts | shipped()
        if re.search("[A-Za-z]{2}", re.sub(r"\{.*?\}", "", text))
    }


def shipped():
    """The prose in the rulebook's files. Books hold it in English, and the catalogue words it."""

    def prose(table, keys):
        for key, value in table.items() if isinstance(table, dict) else enumerate(table):
            if isinstance(value, dict | list):
                yield from prose(value, keys)
            elif key in keys and " " in value:
                yield value

    files = (path for package in PACKAGES for path in (ROOT / package).rglob("rulebook/*.toml"))
    return {
        text
        for path in files
        for text in prose(
            tomllib.loads(path.read_text()),
            ("meaning", "description", "article", *(["name"] if "products" in path.name else [])),
        )
    }


def lacking_in_libraries():
    """Django's and the theme's texts that no Spanish catalogue has. One that reaches a page belongs in THEME."""
    import django
    import unfold
    from django.utils.translation import trans_real

    sources = Path(django.__file__).parent.rglob("locale/en/LC_MESSAGES/django.po")
    texts = {entry.msgid for path in sources for entry in polib.pofile(str(path)) if not entry.msgid_plural}
    for path in Path(unfold.__file__).parent.rglob("*.html"):
        texts |= set(_in_template(path.read_text()))
    for language in ("es-co", "es"):
        texts -= set(trans_real.translation(language)._catalog.keys())
    return texts


def untranslatable():
    """Where a sentence is built with an f-string, which keeps no facts, in place of `say`."""
    return [f"{path}:{node.lineno}" for path, node in _in_source() if isinstance(node, ast.JoinedStr)]


@cache
def _in_source():
    paths = (path.relative_to(ROOT) for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    return [
        (path, node)
        for path in paths
        for node in _in_python(ast.parse((ROOT / path).read_text()), shown=not NOT_SHOWN.search(str(path)))
    ]


def _labels():
    from django.utils import translation

    from core import wording

    with translation.override("en"):
        for model in wording.own_models():
            if hasattr(model, "instance_type"):
                continue
            meta = model._meta
            yield from map(str, (meta.verbose_name, meta.verbose_name_plural, meta.app_config.verbose_name))
            for field in meta.concrete_fields:
                if field.name in ("password", "is_superuser", "is_staff", "is_active", "username"):
                    continue  # Django translates these
                choices = getattr(field, "base_field", field).choices or ()
                words = map(str, (field.verbose_name, field.help_text, *(label for _, label in choices)))
                yield from (one for one in words if not getattr(one, "figures", None))  # a sense is marked
                if field.name == "status":
                    yield from (
                        name for value, _ in choices for name in (value, value.replace("-", " ").capitalize())
                    )


def _in_template(source):
    from django.utils.translation.template import templatize

    for literal in re.findall(
        r"""(?:gettext|\b_)\(u?('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")\)""", templatize(source)
    ):
        yield ast.literal_eval(literal)


def _in_python(node, *, shown):
    """Marked text, and in what people see, any sentence."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if (
        isinstance(node, ast.FunctionDef)
        and node.name == "breaches"
        and [one.arg for one in node.args.args] in ([], ["since"])
    ):
        return
    if isinstance(node, ast.Call):
        name = getattr(node.func, "id", getattr(node.func, "attr", ""))
        if (
            (name in MARKERS or (shown and name == "say"))
            and node.args
            and isinstance(node.args[0], ast.Constant)
        ):
            yield node.args[0]
            for figure in node.keywords:
                yield from _in_python(figure, shown=shown)
            return
        shown = shown and name not in NOT_TEXT and not ast.unparse(node.func).startswith("log.")
    if isinstance(node, ast.JoinedStr | ast.Constant):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        text = "".join(str(part.value) if isinstance(part, ast.Constant) else "{}" for part in parts)
        is_sentence = re.search(r"[a-z]{2}", text) and " " in text and (text[0].isupper() or parts != [node])
        if (
            shown
            and is_sentence
            and text not in NAMES
            and not re.search(r"SELECT |UPDATE |DELETE |WHERE | AND |^\s*\n|=", text)
        ):
            yield node
        return
    for child in ast.iter_child_nodes(node):
        yield from _in_python(child, shown=shown)


def update():
    """A text that has left the source stays, marked as retired, since stored rows may still hold it."""
    old = {entry.msgid: entry.msgstr for entry in polib.pofile(str(PO))} if PO.exists() else {}
    current = wanted()
    catalog = polib.POFile(wrapwidth=0)
    catalog.metadata = {
        "Language": "es_CO",
        "Content-Type": "text/plain; charset=UTF-8",
        "Plural-Forms": "nplurals=2; plural=(n != 1);",
    }
    catalog.extend(
        polib.POEntry(msgid=text, msgstr=old.get(text, ""), comment="" if text in current else "Retired")
        for text in sorted(current | {text for text in old if old[text]})
    )
    catalog.save(str(PO))
    catalog.save_as_mofile(str(PO.with_suffix(".mo")))
    print(
        f"{len(catalog.untranslated_entries())} of {len(catalog)} texts in {PO.relative_to(ROOT)} await translation."
    )


if __name__ == "__main__":
    import django

    os.environ |= {"DJANGO_SETTINGS_MODULE": "clearing.settings", "CONTRAPARTE_SECRET_KEY": "unused"}
    django.setup()
    update()
