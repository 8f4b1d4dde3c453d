from decimal import Decimal

import django.core.validators
import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
import simple_history.models
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("collateral", "0001_initial"),
        ("gateways", "0001_initial"),
        ("instruments", "0001_initial"),
        ("members", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Deliverable",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("expiry", models.CharField(help_text="A month, such as 2015-03.", max_length=7)),
                (
                    "conversion_factor",
                    models.DecimalField(
                        decimal_places=8,
                        max_digits=24,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
                            )
                        ],
                    ),
                ),
                (
                    "accrued",
                    models.DecimalField(
                        decimal_places=8,
                        default=0,
                        help_text="Coupon, in percent, at delivery.",
                        max_digits=24,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                (
                    "asset",
                    models.ForeignKey(
                        limit_choices_to={"kind": "bond"},
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="collateral.asset",
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        limit_choices_to={"delivered": True, "family": "tes"},
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="instruments.product",
                    ),
                ),
            ],
            options={
                "ordering": ["product", "expiry", "asset"],
            },
        ),
        migrations.CreateModel(
            name="Delivery",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("price", models.DecimalField(decimal_places=8, max_digits=24, verbose_name="final price")),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("notifying", "Notifying"),
                            ("paired", "Paired"),
                            ("total", "Total delivery"),
                            ("partial", "Partial delivery"),
                            ("failed", "Past its deadlines"),
                            ("done", "Done"),
                        ],
                        db_index=True,
                        default="notifying",
                        max_length=10,
                    ),
                ),
                ("started_at", models.DateTimeField(blank=True, null=True)),
                ("obstacle", models.TextField(blank=True, help_text="What it lacks in order to go on.")),
                (
                    "series",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="delivery",
                        to="instruments.series",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "deliveries",
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="HistoricalDeliverable",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                ("expiry", models.CharField(help_text="A month, such as 2015-03.", max_length=7)),
                (
                    "conversion_factor",
                    models.DecimalField(
                        decimal_places=8,
                        max_digits=24,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
                            )
                        ],
                    ),
                ),
                (
                    "accrued",
                    models.DecimalField(
                        decimal_places=8,
                        default=0,
                        help_text="Coupon, in percent, at delivery.",
                        max_digits=24,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                (
                    "history_type",
                    models.CharField(
                        choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1
                    ),
                ),
                (
                    "asset",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        limit_choices_to={"kind": "bond"},
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="collateral.asset",
                    ),
                ),
                (
                    "history_user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        limit_choices_to={"delivered": True, "family": "tes"},
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="instruments.product",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical deliverable",
                "verbose_name_plural": "historical deliverables",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="LateEvent",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("subject", models.CharField(max_length=80, unique=True)),
                ("description", models.CharField(max_length=200)),
                ("amount", models.DecimalField(decimal_places=2, max_digits=24)),
                ("began_at", models.DateTimeField()),
                ("default_notice_at", models.DateTimeField(blank=True, null=True)),
                ("ended_at", models.DateTimeField(blank=True, null=True)),
                (
                    "member",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="late_events",
                        to="members.member",
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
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
            ],
            options={
                "ordering": ["-round__pay_date", "member__code"],
            },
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
                            ("fee", "Fee"),
                            ("interest", "Interest"),
                            ("delivery", "Failed delivery"),
                            ("penalty", "Penalty"),
                            ("adjustment", "Corporate event"),
                            ("close-out", "Close-out of a default"),
                        ],
                        max_length=20,
                    ),
                ),
                ("amount", models.DecimalField(decimal_places=2, max_digits=24)),
                (
                    "account",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="flows",
                        to="members.account",
                    ),
                ),
                (
                    "obligation",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="flows",
                        to="settlement.obligation",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Party",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("contracts", models.BigIntegerField(help_text="Positive for a buyer.")),
                (
                    "prefers_cash",
                    models.BooleanField(default=False, help_text="A buyer's choice, should its seller fail."),
                ),
                ("notified_in", models.CharField(blank=True, help_text="The window.", max_length=40)),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="members.account"
                    ),
                ),
                (
                    "asset",
                    models.ForeignKey(
                        blank=True,
                        help_text="What a seller delivers.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="collateral.asset",
                    ),
                ),
                (
                    "delivery",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="parties",
                        to="settlement.delivery",
                    ),
                ),
                (
                    "settles_in",
                    models.ForeignKey(
                        help_text="After any change of segment.",
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="members.account",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "parties",
            },
        ),
        migrations.CreateModel(
            name="Pair",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "level",
                    models.PositiveSmallIntegerField(
                        choices=[
                            (1, "Non-clearing member"),
                            (2, "Clearing Member"),
                            (3, "Payment Agent"),
                            (4, "House"),
                        ]
                    ),
                ),
                ("contracts", models.BigIntegerField()),
                (
                    "quantity",
                    models.DecimalField(decimal_places=2, help_text="Shares, or nominal.", max_digits=24),
                ),
                (
                    "amount",
                    models.DecimalField(decimal_places=2, help_text="What the buyer pays.", max_digits=24),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[("open", "Open"), ("delivered", "Delivered"), ("cash", "Settled in cash")],
                        default="open",
                        max_length=10,
                    ),
                ),
                (
                    "bought_for",
                    models.DecimalField(
                        blank=True,
                        decimal_places=2,
                        help_text="What the house paid to buy it in.",
                        max_digits=24,
                        null=True,
                    ),
                ),
                (
                    "difference",
                    models.DecimalField(
                        decimal_places=2,
                        default=Decimal("0.00"),
                        help_text="Paid to the buyer, in a cash settlement.",
                        max_digits=24,
                    ),
                ),
                (
                    "penalty",
                    models.DecimalField(
                        decimal_places=2,
                        default=Decimal("0.00"),
                        help_text="Paid to the buyer.",
                        max_digits=24,
                    ),
                ),
                (
                    "asset",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="collateral.asset"
                    ),
                ),
                (
                    "delivery",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="pairs",
                        to="settlement.delivery",
                    ),
                ),
                (
                    "buyer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="purchases",
                        to="settlement.party",
                    ),
                ),
                (
                    "seller",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="sales",
                        to="settlement.party",
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="Movement",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("posted", models.BooleanField(default=False)),
                (
                    "delivery",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="movements",
                        to="settlement.delivery",
                    ),
                ),
                (
                    "member",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="members.member"
                    ),
                ),
                (
                    "transfer",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="movement",
                        to="gateways.transfer",
                    ),
                ),
                (
                    "party",
                    models.ForeignKey(
                        blank=True,
                        help_text="Empty for net cash.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="settlement.party",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="PendingFlow",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "session",
                    models.CharField(
                        choices=[
                            ("daily-settlement", "Daily settlement"),
                            ("expiry-settlement", "Settlement at expiry"),
                            ("failed-delivery", "Settlement of failed deliveries"),
                            ("delivery", "Delivery"),
                            ("acceptance", "Acceptance"),
                            ("administration", "Administration"),
                            ("releases", "Collateral releases"),
                            ("deposits", "Collateral deposits"),
                            ("close", "Daily close"),
                            ("notification", "Delivery notification"),
                        ],
                        max_length=20,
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
                            ("fee", "Fee"),
                            ("interest", "Interest"),
                            ("delivery", "Failed delivery"),
                            ("penalty", "Penalty"),
                            ("adjustment", "Corporate event"),
                            ("close-out", "Close-out of a default"),
                        ],
                        max_length=20,
                    ),
                ),
                ("amount", models.DecimalField(decimal_places=2, max_digits=24)),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="members.account"
                    ),
                ),
            ],
        ),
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
                            ("failed-delivery", "Settlement of failed deliveries"),
                            ("delivery", "Delivery"),
                            ("acceptance", "Acceptance"),
                            ("administration", "Administration"),
                            ("releases", "Collateral releases"),
                            ("deposits", "Collateral deposits"),
                            ("close", "Daily close"),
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
                ("is_extended", models.BooleanField(default=False)),
                ("opened_at", models.DateTimeField(blank=True, null=True)),
                (
                    "due_at",
                    models.DateTimeField(blank=True, help_text="A debtor is late from then.", null=True),
                ),
                (
                    "last_at",
                    models.DateTimeField(blank=True, help_text="The end of the extended session.", null=True),
                ),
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
        migrations.AddField(
            model_name="obligation",
            name="round",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="obligations", to="settlement.round"
            ),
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
        migrations.AddConstraint(
            model_name="deliverable",
            constraint=models.UniqueConstraint(fields=("product", "expiry", "asset"), name="one_deliverable"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="delivery",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="485c273d5fb4f00e227d9dfe9d83eb805d2244fe",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_1e70e",
                    table="settlement_delivery",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="delivery",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."series_id" IS DISTINCT FROM (NEW."series_id") OR OLD."price" IS DISTINCT FROM (NEW."price"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="8a61a9478ead415eb65e9d95f93e045b44a90fc9",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_f5022",
                    table="settlement_delivery",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicaldeliverable",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="1e7e5fa1bcaf3cdd4846ff347c6c35b596e9309d",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_0aad2",
                    table="settlement_historicaldeliverable",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="lateevent",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="e5bbc2b227b30520f60455e103965cbb5d847e32",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_b0a7e",
                    table="settlement_lateevent",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="lateevent",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."subject" IS DISTINCT FROM (NEW."subject") OR OLD."member_id" IS DISTINCT FROM (NEW."member_id") OR OLD."amount" IS DISTINCT FROM (NEW."amount") OR OLD."began_at" IS DISTINCT FROM (NEW."began_at"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="c6a3c80663e75e07e20f5df512c46b0574f62474",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_9fb44",
                    table="settlement_lateevent",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="cashflow",
            constraint=models.CheckConstraint(
                condition=models.Q(("amount__lt", Decimal("1E+22"))), name="flow_finite"
            ),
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
        migrations.AddConstraint(
            model_name="party",
            constraint=models.UniqueConstraint(fields=("delivery", "account"), name="one_party"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="pair",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="df7284bdb33b916ea70481af86f8bcc22c7c13e0",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_26f6a",
                    table="settlement_pair",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="pair",
            trigger=pgtrigger.compiler.Trigger(
                name="final_once",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition="WHEN (OLD.status IN ('delivered', 'cash'))",
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="b89c99f0e22a625d4f945f703e553ee6436f8954",
                    operation="UPDATE",
                    pgid="pgtrigger_final_once_1f847",
                    table="settlement_pair",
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
