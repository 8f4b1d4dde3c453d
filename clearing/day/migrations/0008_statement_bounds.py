from django.db import migrations, models

# An earlier close did not note its moment in the ledger, so it ends with its date. Its clearers are in the history.
EARLIER_CLOSES = """
    ALTER TABLE day_close DISABLE TRIGGER USER;
    UPDATE day_close own SET
        last_entry = (SELECT coalesce(max(id), 0) FROM core_entry WHERE business_date <= own.date),
        last_charge = (SELECT coalesce(max(id), 0) FROM tariffs_charge WHERE date <= own.date),
        last_invoice = (SELECT coalesce(max(number), 0) FROM tariffs_invoice WHERE issued_on <= own.date),
        clearers = (
            SELECT coalesce(jsonb_object_agg(id, clearer_id) FILTER (WHERE clearer_id IS NOT NULL), '{}') FROM (
                SELECT DISTINCT ON (id) id, clearer_id FROM (
                    SELECT id, clearer_id, history_id FROM members_historicalmember WHERE history_date <= own.published_at
                    UNION ALL SELECT id, clearer_id, 0 FROM members_member
                ) known ORDER BY id, history_id DESC
            ) latest
        );
    ALTER TABLE day_close ENABLE TRIGGER USER
"""


class Migration(migrations.Migration):
    dependencies = [
        ("day", "0007_opening"),
        ("tariffs", "0001_initial"),
    ]

    operations = [
        *(
            migrations.AddField(
                model_name="close", name=name, field=models.BigIntegerField(default=0, editable=False)
            )
            for name in ("last_entry", "last_charge", "last_invoice")
        ),
        migrations.AddField(
            model_name="close", name="clearers", field=models.JSONField(default=dict, editable=False)
        ),
        migrations.RunSQL(EARLIER_CLOSES, migrations.RunSQL.noop),
    ]
