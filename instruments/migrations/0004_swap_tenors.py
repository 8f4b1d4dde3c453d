"""Loading the rulebook only adds rows, so stored books get the six tenors of art. 2.7.2.21 here."""

from typing import Any

from django.db import migrations
from django.db.models.functions import Now

TENORS = [1, 3, 6, 9, 12, 18]


def name_tenors(apps: Any, schema_editor: Any) -> None:
    terms, history = (
        apps.get_model("instruments", name) for name in ("ProductTerms", "HistoricalProductTerms")
    )
    shipped = terms.objects.filter(product="OIS-IBR", article="2.7.2.21", tenors=[])
    for pk in list(shipped.values_list("pk", flat=True)):
        terms.objects.filter(pk=pk).update(tenors=TENORS)
        if version := history.objects.filter(id=pk).order_by("history_id").last():
            version.history_id, version.history_type, version.tenors = None, "~", TENORS
            version.history_user_id, version.history_date = None, Now()
            version.history_change_reason = "The six tenors of art. 2.7.2.21"
            version.save(force_insert=True)


class Migration(migrations.Migration):
    dependencies = [("instruments", "0003_sentences")]

    operations = [migrations.RunPython(name_tenors, migrations.RunPython.noop)]
