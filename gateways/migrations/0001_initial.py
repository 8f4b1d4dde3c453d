from decimal import Decimal

import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("members", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="SimulatedBehaviour",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "refusals",
                    models.PositiveIntegerField(default=0, help_text="How many more transfers it refuses."),
                ),
                ("delay_minutes", models.PositiveIntegerField(default=0)),
                ("repeats", models.BooleanField(default=False, help_text="It sends each reply twice.")),
                (
                    "member",
                    models.OneToOneField(on_delete=django.db.models.deletion.CASCADE, to="members.member"),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Transfer",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("reference", models.CharField(max_length=35, unique=True)),
                (
                    "direction",
                    models.CharField(
                        choices=[("in", "To the house"), ("out", "From the house")], max_length=3
                    ),
                ),
                ("asset", models.CharField(max_length=40)),
                ("quantity", models.DecimalField(decimal_places=2, max_digits=24)),
                ("isin", models.CharField(blank=True, max_length=12, verbose_name="ISIN")),
                (
                    "is_nominal",
                    models.BooleanField(default=False, help_text="The quantity is a bond's nominal."),
                ),
                (
                    "is_trade",
                    models.BooleanField(
                        default=False, help_text="It settles a trade, and is not collateral."
                    ),
                ),
                ("description", models.CharField(max_length=140)),
                ("priority", models.PositiveSmallIntegerField(default=1)),
                (
                    "status",
                    models.CharField(
                        choices=[("sent", "Sent"), ("confirmed", "Confirmed"), ("refused", "Refused")],
                        default="sent",
                        max_length=10,
                    ),
                ),
                ("reason", models.CharField(blank=True, max_length=200)),
                ("sent_at", models.DateTimeField()),
                ("answered_at", models.DateTimeField(blank=True, null=True)),
                ("on_answer", models.CharField(help_text="The job that acts on the answer.", max_length=80)),
                (
                    "agent",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="transfers",
                        to="members.agent",
                    ),
                ),
                (
                    "member",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="transfers",
                        to="members.member",
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="Reply",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("reference", models.CharField(max_length=200)),
                (
                    "outcome",
                    models.CharField(
                        blank=True,
                        choices=[("confirmed", "Confirmed"), ("refused", "Refused"), ("pending", "Pending")],
                        max_length=10,
                    ),
                ),
                ("reason", models.CharField(blank=True, max_length=200)),
                (
                    "effect",
                    models.CharField(
                        choices=[
                            ("applied", "Applied"),
                            ("none", "Told nothing new"),
                            ("contradicts", "Contradicts what is stored"),
                            ("unmatched", "Matches no transfer"),
                            ("unreadable", "Unreadable"),
                        ],
                        db_index=True,
                        max_length=12,
                    ),
                ),
                ("received_at", models.DateTimeField()),
                (
                    "resolution",
                    models.CharField(blank=True, help_text="What staff did about it.", max_length=500),
                ),
                (
                    "transfer",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="replies",
                        to="gateways.transfer",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "replies",
                "ordering": ["-pk"],
            },
        ),
        migrations.AddIndex(
            model_name="transfer",
            index=models.Index(condition=models.Q(("status", "sent")), fields=["sent_at"], name="unanswered"),
        ),
        migrations.AddConstraint(
            model_name="transfer",
            constraint=models.CheckConstraint(
                condition=models.Q(("quantity__gt", 0)), name="transfer_positive"
            ),
        ),
        migrations.AddConstraint(
            model_name="transfer",
            constraint=models.CheckConstraint(
                condition=models.Q(("quantity__lt", Decimal("1E+22"))), name="transfer_finite"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="transfer",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="2bbf39c06ddff6836343c24a695aae23bc9f48a2",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_d2588",
                    table="gateways_transfer",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="transfer",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."reference" IS DISTINCT FROM (NEW."reference") OR OLD."member_id" IS DISTINCT FROM (NEW."member_id") OR OLD."direction" IS DISTINCT FROM (NEW."direction") OR OLD."asset" IS DISTINCT FROM (NEW."asset") OR OLD."quantity" IS DISTINCT FROM (NEW."quantity"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="6b7836b4620f898d0356539e609e685fa54a4c51",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_95990",
                    table="gateways_transfer",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="transfer",
            trigger=pgtrigger.compiler.Trigger(
                name="final_once",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition="WHEN (OLD.status IN ('confirmed', 'refused'))",
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="1050de6e3dd8d87e41789d1d01fbba09d59af749",
                    operation="UPDATE",
                    pgid="pgtrigger_final_once_72619",
                    table="gateways_transfer",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="reply",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="04673802f367d54de727823ce9636093ee1098da",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_4dc02",
                    table="gateways_reply",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="reply",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."reference" IS DISTINCT FROM (NEW."reference") OR OLD."transfer_id" IS DISTINCT FROM (NEW."transfer_id") OR OLD."outcome" IS DISTINCT FROM (NEW."outcome") OR OLD."reason" IS DISTINCT FROM (NEW."reason") OR OLD."effect" IS DISTINCT FROM (NEW."effect") OR OLD."received_at" IS DISTINCT FROM (NEW."received_at"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="811a1fd1364ce1e3106e46cde8ee60221fe9a135",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_bb595",
                    table="gateways_reply",
                    when="BEFORE",
                ),
            ),
        ),
    ]
