import django.contrib.postgres.fields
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
        ("members", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Terminal",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(choices=[("server", "Server"), ("gate-fix", "Gate Fix")], max_length=10),
                ),
                ("since", models.DateField()),
                ("until", models.DateField(blank=True, null=True)),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="HistoricalMakerCertificate",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                ("month", models.DateField(help_text="Any day of it.")),
                (
                    "rank",
                    models.PositiveSmallIntegerField(
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(3),
                        ]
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
                    "history_user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "member",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="members.member",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical market maker's certificate",
                "verbose_name_plural": "historical market makers' certificates",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalTariff",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                ("effective_from", models.DateField()),
                (
                    "article",
                    models.CharField(help_text="Where the figures come from, or “operator”.", max_length=200),
                ),
                (
                    "fee",
                    models.CharField(
                        choices=[
                            ("membership", "Membership"),
                            ("maintenance", "Maintenance"),
                            ("terminal", "Terminals and portal users"),
                            ("clearing", "Clearing and settlement"),
                            ("discount", "Market maker's discount"),
                            ("delivery", "Delivery"),
                            ("management", "Management from t+1"),
                            ("residual", "Use of the residual account"),
                            ("investment", "Share of interest"),
                            ("lateness", "Lateness"),
                            ("preventive-measure", "Preventive measure"),
                            ("late-interest", "Default interest"),
                            ("releases", "Releases and substitutions"),
                            ("agent-change", "Change of agent"),
                            ("chasing", "Chased collateral"),
                            ("extension", "Extended hours"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "applies_to",
                    models.CharField(
                        blank=True,
                        help_text="A product, a family and kind such as shares:future, or a kind of member, terminal or rank.",
                        max_length=40,
                    ),
                ),
                (
                    "basis",
                    models.CharField(
                        choices=[
                            ("flat", "Pesos"),
                            ("percent", "Percent of an amount"),
                            ("wages", "Minimum wages"),
                            ("multiple", "Times the product's clearing fee"),
                            ("close", "Percent of the contract at last month's close"),
                            ("mean", "Percent of the contract at last month's mean"),
                            ("volume", "Pesos, in tiers of the structure's volume last month"),
                            ("steps", "Pesos, in tiers of term, rank or count"),
                            ("percent-steps", "Percent, in tiers of volume"),
                            ("legal-rate", "Times the legal rate of default interest"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "rates",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.DecimalField(
                            decimal_places=8,
                            max_digits=24,
                            validators=[django.core.validators.MinValueValidator(0)],
                        ),
                        help_text="One, or one for each tier.",
                        size=None,
                    ),
                ),
                (
                    "bounds",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.BigIntegerField(),
                        blank=True,
                        default=list,
                        help_text="Each tier's top, included. The last tier has none.",
                        size=None,
                    ),
                ),
                (
                    "exchange_weight",
                    models.DecimalField(
                        decimal_places=8,
                        default=1,
                        help_text="How many times an exchange trade counts in volume.",
                        max_digits=24,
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
                    "history_user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "historical tariff",
                "verbose_name_plural": "historical tariffs",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalTerminal",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                (
                    "kind",
                    models.CharField(choices=[("server", "Server"), ("gate-fix", "Gate Fix")], max_length=10),
                ),
                ("since", models.DateField()),
                ("until", models.DateField(blank=True, null=True)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                (
                    "history_type",
                    models.CharField(
                        choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1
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
                    "member",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="members.member",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical terminal",
                "verbose_name_plural": "historical terminals",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Invoice",
            fields=[
                ("number", models.PositiveIntegerField(primary_key=True, serialize=False)),
                ("member_name", models.CharField(max_length=200)),
                ("member_nit", models.CharField(blank=True, max_length=20, verbose_name="NIT")),
                ("month", models.DateField()),
                ("issued_on", models.DateField()),
                ("total", models.DecimalField(decimal_places=2, max_digits=24)),
                (
                    "corrects",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="credit_notes",
                        to="tariffs.invoice",
                    ),
                ),
                (
                    "member",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="invoices",
                        to="members.member",
                    ),
                ),
            ],
            options={
                "ordering": ["-number"],
            },
        ),
        migrations.CreateModel(
            name="InvoiceLine",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "fee",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("membership", "Membership"),
                            ("maintenance", "Maintenance"),
                            ("terminal", "Terminals and portal users"),
                            ("clearing", "Clearing and settlement"),
                            ("discount", "Market maker's discount"),
                            ("delivery", "Delivery"),
                            ("management", "Management from t+1"),
                            ("residual", "Use of the residual account"),
                            ("investment", "Share of interest"),
                            ("lateness", "Lateness"),
                            ("preventive-measure", "Preventive measure"),
                            ("late-interest", "Default interest"),
                            ("releases", "Releases and substitutions"),
                            ("agent-change", "Change of agent"),
                            ("chasing", "Chased collateral"),
                            ("extension", "Extended hours"),
                        ],
                        max_length=20,
                    ),
                ),
                ("subject", models.CharField(blank=True, max_length=40)),
                ("quantity", models.DecimalField(decimal_places=2, max_digits=24)),
                ("rate", models.DecimalField(decimal_places=12, max_digits=30)),
                ("amount", models.DecimalField(decimal_places=2, max_digits=24)),
                ("explanation", models.TextField()),
                ("first_day", models.DateField()),
                ("last_day", models.DateField()),
                (
                    "invoice",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="lines",
                        to="tariffs.invoice",
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="Charge",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.CharField(max_length=150, unique=True)),
                ("date", models.DateField(db_index=True)),
                (
                    "fee",
                    models.CharField(
                        choices=[
                            ("membership", "Membership"),
                            ("maintenance", "Maintenance"),
                            ("terminal", "Terminals and portal users"),
                            ("clearing", "Clearing and settlement"),
                            ("discount", "Market maker's discount"),
                            ("delivery", "Delivery"),
                            ("management", "Management from t+1"),
                            ("residual", "Use of the residual account"),
                            ("investment", "Share of interest"),
                            ("lateness", "Lateness"),
                            ("preventive-measure", "Preventive measure"),
                            ("late-interest", "Default interest"),
                            ("releases", "Releases and substitutions"),
                            ("agent-change", "Change of agent"),
                            ("chasing", "Chased collateral"),
                            ("extension", "Extended hours"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "subject",
                    models.CharField(
                        blank=True, help_text="The product, or what else picks the tariff.", max_length=40
                    ),
                ),
                ("quantity", models.DecimalField(decimal_places=2, max_digits=24)),
                (
                    "on_exchange",
                    models.DecimalField(
                        decimal_places=2,
                        default=0,
                        help_text="How much of it was traded on the exchange.",
                        max_digits=24,
                    ),
                ),
                (
                    "measure",
                    models.BigIntegerField(
                        default=0, help_text="The term, rank, count or days that the rate depends on."
                    ),
                ),
                ("rate", models.DecimalField(blank=True, decimal_places=12, max_digits=30, null=True)),
                ("explanation", models.TextField(blank=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("accrued", "Accrued"),
                            ("waiting", "Waiting for a figure"),
                            ("unbilled", "Unbilled: it has no tariff"),
                            ("invoiced", "Invoiced"),
                        ],
                        db_index=True,
                        max_length=10,
                    ),
                ),
                (
                    "member",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="charges",
                        to="members.member",
                    ),
                ),
                (
                    "line",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="charges",
                        to="tariffs.invoiceline",
                    ),
                ),
            ],
            options={
                "ordering": ["-date", "-pk"],
            },
        ),
        migrations.CreateModel(
            name="MakerCertificate",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("month", models.DateField(help_text="Any day of it.")),
                (
                    "rank",
                    models.PositiveSmallIntegerField(
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(3),
                        ]
                    ),
                ),
                (
                    "member",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="members.member"
                    ),
                ),
            ],
            options={
                "verbose_name": "market maker's certificate",
                "verbose_name_plural": "market makers' certificates",
                "ordering": ["-month", "rank"],
            },
        ),
        migrations.CreateModel(
            name="Tariff",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("effective_from", models.DateField()),
                (
                    "article",
                    models.CharField(help_text="Where the figures come from, or “operator”.", max_length=200),
                ),
                (
                    "fee",
                    models.CharField(
                        choices=[
                            ("membership", "Membership"),
                            ("maintenance", "Maintenance"),
                            ("terminal", "Terminals and portal users"),
                            ("clearing", "Clearing and settlement"),
                            ("discount", "Market maker's discount"),
                            ("delivery", "Delivery"),
                            ("management", "Management from t+1"),
                            ("residual", "Use of the residual account"),
                            ("investment", "Share of interest"),
                            ("lateness", "Lateness"),
                            ("preventive-measure", "Preventive measure"),
                            ("late-interest", "Default interest"),
                            ("releases", "Releases and substitutions"),
                            ("agent-change", "Change of agent"),
                            ("chasing", "Chased collateral"),
                            ("extension", "Extended hours"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "applies_to",
                    models.CharField(
                        blank=True,
                        help_text="A product, a family and kind such as shares:future, or a kind of member, terminal or rank.",
                        max_length=40,
                    ),
                ),
                (
                    "basis",
                    models.CharField(
                        choices=[
                            ("flat", "Pesos"),
                            ("percent", "Percent of an amount"),
                            ("wages", "Minimum wages"),
                            ("multiple", "Times the product's clearing fee"),
                            ("close", "Percent of the contract at last month's close"),
                            ("mean", "Percent of the contract at last month's mean"),
                            ("volume", "Pesos, in tiers of the structure's volume last month"),
                            ("steps", "Pesos, in tiers of term, rank or count"),
                            ("percent-steps", "Percent, in tiers of volume"),
                            ("legal-rate", "Times the legal rate of default interest"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "rates",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.DecimalField(
                            decimal_places=8,
                            max_digits=24,
                            validators=[django.core.validators.MinValueValidator(0)],
                        ),
                        help_text="One, or one for each tier.",
                        size=None,
                    ),
                ),
                (
                    "bounds",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.BigIntegerField(),
                        blank=True,
                        default=list,
                        help_text="Each tier's top, included. The last tier has none.",
                        size=None,
                    ),
                ),
                (
                    "exchange_weight",
                    models.DecimalField(
                        decimal_places=8,
                        default=1,
                        help_text="How many times an exchange trade counts in volume.",
                        max_digits=24,
                    ),
                ),
            ],
            options={
                "ordering": ["fee", "applies_to", "effective_from"],
                "abstract": False,
                "constraints": [
                    models.UniqueConstraint(
                        fields=("fee", "applies_to", "effective_from"), name="one_tariff_a_day"
                    )
                ],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="tariff",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="17239289bc6cb987060e85907eb80116fd8b12b4",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_08828",
                    table="tariffs_tariff",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddField(
            model_name="terminal",
            name="member",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="terminals", to="members.member"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalmakercertificate",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="f050fdea5eba9084cb17866dad8b72942183abf1",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_bfb5c",
                    table="tariffs_historicalmakercertificate",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicaltariff",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="a00cab987ad1a6d85274f04bc50ffe0089441fd8",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_3f0c3",
                    table="tariffs_historicaltariff",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalterminal",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="bb27f9a61ddbde916c75a3359b1bbae4c2c3d5cf",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_57071",
                    table="tariffs_historicalterminal",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="invoice",
            constraint=models.UniqueConstraint(
                condition=models.Q(("corrects", None)), fields=("member", "month"), name="one_invoice_a_month"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="invoice",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="c85571d1b77bd3779891c63356d0dec50f4ea805",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_b994e",
                    table="tariffs_invoice",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="invoiceline",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="13a39ab1b9fb58e78fcd4f10597aaa20cad21937",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_98af8",
                    table="tariffs_invoiceline",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="charge",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="421dc7531c9c051c73489bab24cfab06022d35f5",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_14b71",
                    table="tariffs_charge",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="charge",
            trigger=pgtrigger.compiler.Trigger(
                name="final_once",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition="WHEN (OLD.status IN ('invoiced'))",
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="5234e201b910ed2f987052607791cb24a6851c9d",
                    operation="UPDATE",
                    pgid="pgtrigger_final_once_1d79e",
                    table="tariffs_charge",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="makercertificate",
            constraint=models.UniqueConstraint(fields=("member", "month"), name="one_certificate"),
        ),
    ]
