from decimal import Decimal

import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("gateways", "0001_initial"),
        ("members", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Round",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("pay_date", models.DateField()),
                (
                    "session",
                    models.CharField(
                        choices=[
                            ("daily-settlement", "Daily settlement"),
                            ("expiry-settlement", "Settlement at expiry"),
                            ("delivery", "Delivery"),
                            ("acceptance", "Acceptance"),
                            ("administration", "Administration"),
                            ("releases", "Collateral releases"),
                            ("deposits", "Collateral deposits"),
                            ("close", "Close"),
                            ("notification", "Delivery notification"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("scheduled", "Scheduled"),
                            ("collecting", "Collecting from debtors"),
                            ("paying", "Paying creditors"),
                            ("settled", "Settled"),
                        ],
                        db_index=True,
                        default="scheduled",
                        max_length=10,
                    ),
                ),
                ("opened_at", models.DateTimeField(blank=True, null=True)),
                ("settled_at", models.DateTimeField(blank=True, null=True)),
            ],
            options={
                "verbose_name": "payment round",
                "ordering": ["-pay_date", "session"],
                "constraints": [
                    models.UniqueConstraint(fields=("pay_date", "session"), name="one_round_a_session")
                ],
            },
        ),
        migrations.CreateModel(
            name="Obligation",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("amount", models.DecimalField(decimal_places=2, max_digits=24)),
                ("settled_at", models.DateTimeField(blank=True, null=True)),
                (
                    "member",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="obligations",
                        to="members.member",
                    ),
                ),
                (
                    "transfer",
                    models.OneToOneField(
                        blank=True,
                        help_text="The latest attempt.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="obligation",
                        to="gateways.transfer",
                    ),
                ),
                (
                    "round",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="obligations",
                        to="settlement.round",
                    ),
                ),
            ],
            options={
                "ordering": ["-round__pay_date", "member__code"],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="round",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="62faf737b3abe40e7fd7c6584b6089fb607982ab",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_e2e61",
                    table="settlement_round",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="round",
            trigger=pgtrigger.compiler.Trigger(
                name="final_once",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition="WHEN (OLD.status IN ('settled'))",
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="bc8cc912c01cdc0138daa60d3ea978bfbb01d98b",
                    operation="UPDATE",
                    pgid="pgtrigger_final_once_bf603",
                    table="settlement_round",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.CreateModel(
            name="CashFlow",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "concept",
                    models.CharField(
                        choices=[
                            ("variation", "Variation margin"),
                            ("expiry", "Expiry or exercise"),
                            ("premium", "Premium"),
                            ("margin", "Margin call"),
                            ("interest", "Interest"),
                        ],
                        max_length=20,
                    ),
                ),
                ("amount", models.DecimalField(decimal_places=2, max_digits=24)),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="flows",
                        to="members.account",
                    ),
                ),
                (
                    "obligation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="flows",
                        to="settlement.obligation",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("amount__lt", Decimal("1E+22"))), name="flow_finite"
                    )
                ],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="cashflow",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="ad6f26b86b2ab4b718762eaaeae11be75f3666cf",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_0081b",
                    table="settlement_cashflow",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="obligation",
            index=models.Index(condition=models.Q(("settled_at", None)), fields=["round"], name="unsettled"),
        ),
        migrations.AddConstraint(
            model_name="obligation",
            constraint=models.UniqueConstraint(fields=("round", "member"), name="one_obligation_a_round"),
        ),
        migrations.AddConstraint(
            model_name="obligation",
            constraint=models.CheckConstraint(
                condition=models.Q(("amount__lt", Decimal("1E+22"))), name="obligation_finite"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="obligation",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="e6d7da53b76e09dddc0cb82f8de54f9cd1cb34c2",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_266dc",
                    table="settlement_obligation",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="obligation",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."round_id" IS DISTINCT FROM (NEW."round_id") OR OLD."member_id" IS DISTINCT FROM (NEW."member_id") OR OLD."amount" IS DISTINCT FROM (NEW."amount"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="0dea0b26f612758166429cf50dbdaa23312b65b9",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_123f0",
                    table="settlement_obligation",
                    when="BEFORE",
                ),
            ),
        ),
    ]
