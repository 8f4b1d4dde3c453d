from decimal import Decimal

import django.contrib.auth.models
import django.contrib.auth.validators
import django.contrib.postgres.fields
import django.core.validators
import django.db.models.deletion
import django.utils.timezone
import pgtrigger.compiler
import pgtrigger.migrations
import simple_history.models
from django.conf import settings
from django.db import migrations, models

import members.models.parties


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("auth", "0012_alter_user_first_name_max_length"),
    ]

    operations = [
        migrations.CreateModel(
            name="Agent",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "code",
                    models.CharField(
                        max_length=40,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                (
                    "nit",
                    models.CharField(
                        blank=True,
                        max_length=20,
                        validators=[members.models.parties.validate_nit],
                        verbose_name="NIT",
                    ),
                ),
                (
                    "bic",
                    models.CharField(
                        blank=True,
                        max_length=11,
                        validators=[members.models.parties.validate_bic],
                        verbose_name="BIC",
                    ),
                ),
                (
                    "cash_account",
                    models.CharField(blank=True, help_text="Its account at the central bank.", max_length=34),
                ),
                ("is_payment_agent", models.BooleanField(default=False)),
                ("is_custodian", models.BooleanField(default=False)),
            ],
            options={
                "ordering": ["code"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="ApiToken",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=100)),
                ("digest", models.CharField(editable=False, max_length=64, unique=True)),
                (
                    "scopes",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(
                            choices=[
                                ("read", "Read"),
                                ("trades", "Submit or manage trades"),
                                ("collateral", "Move collateral"),
                                ("data", "Load files and prices"),
                            ],
                            max_length=20,
                        ),
                        size=None,
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("expires_at", models.DateTimeField()),
                ("revoked", models.BooleanField(default=False)),
            ],
            options={
                "verbose_name": "API token",
                "ordering": ["-created_at"],
            },
        ),
        migrations.CreateModel(
            name="Event",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("sequence", models.BigIntegerField(blank=True, null=True)),
                ("at", models.DateTimeField()),
                ("kind", models.CharField(max_length=60)),
                ("subject", models.CharField(blank=True, db_index=True, max_length=60)),
                ("wording", models.TextField()),
                ("data", models.JSONField(default=dict)),
            ],
        ),
        migrations.CreateModel(
            name="HistoricalAccount",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                (
                    "code",
                    models.CharField(
                        db_index=True,
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("own", "Own"),
                            ("third-party", "Third party"),
                            ("daily", "Daily"),
                            ("residual", "Residual"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "segment",
                    models.CharField(
                        choices=[
                            ("derivatives", "Financial derivatives"),
                            ("swaps", "Swaps"),
                            ("equities", "Equities"),
                        ],
                        default="derivatives",
                        max_length=20,
                    ),
                ),
                (
                    "holder",
                    models.CharField(
                        blank=True, help_text="The client, for a third party's account.", max_length=200
                    ),
                ),
                (
                    "equity_only",
                    models.BooleanField(
                        default=False,
                        help_text="Its member has declared it exclusive to equity products, so shares can count.",
                    ),
                ),
                ("closed", models.BooleanField(default=False, help_text="It takes no new trade.")),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                (
                    "history_type",
                    models.CharField(
                        choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1
                    ),
                ),
            ],
            options={
                "verbose_name": "historical account",
                "verbose_name_plural": "historical accounts",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalAgent",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                (
                    "code",
                    models.CharField(
                        db_index=True,
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                (
                    "nit",
                    models.CharField(
                        blank=True,
                        max_length=20,
                        validators=[members.models.parties.validate_nit],
                        verbose_name="NIT",
                    ),
                ),
                (
                    "bic",
                    models.CharField(
                        blank=True,
                        max_length=11,
                        validators=[members.models.parties.validate_bic],
                        verbose_name="BIC",
                    ),
                ),
                (
                    "cash_account",
                    models.CharField(blank=True, help_text="Its account at the central bank.", max_length=34),
                ),
                ("is_payment_agent", models.BooleanField(default=False)),
                ("is_custodian", models.BooleanField(default=False)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                (
                    "history_type",
                    models.CharField(
                        choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1
                    ),
                ),
            ],
            options={
                "verbose_name": "historical agent",
                "verbose_name_plural": "historical agents",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalApiToken",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("name", models.CharField(max_length=100)),
                (
                    "scopes",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(
                            choices=[
                                ("read", "Read"),
                                ("trades", "Submit or manage trades"),
                                ("collateral", "Move collateral"),
                                ("data", "Load files and prices"),
                            ],
                            max_length=20,
                        ),
                        size=None,
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("expires_at", models.DateTimeField()),
                ("revoked", models.BooleanField(default=False)),
                ("history_change_reason", models.TextField(null=True)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                (
                    "history_type",
                    models.CharField(
                        choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1
                    ),
                ),
            ],
            options={
                "verbose_name": "historical API token",
                "verbose_name_plural": "historical API tokens",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalMember",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                (
                    "code",
                    models.CharField(
                        db_index=True,
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                (
                    "nit",
                    models.CharField(
                        blank=True,
                        max_length=20,
                        validators=[members.models.parties.validate_nit],
                        verbose_name="NIT",
                    ),
                ),
                (
                    "bic",
                    models.CharField(
                        blank=True,
                        max_length=11,
                        validators=[members.models.parties.validate_bic],
                        verbose_name="BIC",
                    ),
                ),
                (
                    "cash_account",
                    models.CharField(blank=True, help_text="Its account at the central bank.", max_length=34),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("general", "General clearing member"),
                            ("individual", "Individual clearing member"),
                            ("non-clearing", "Non-clearing member"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "joined_on",
                    models.DateField(
                        blank=True, help_text="If given, its membership fee is charged.", null=True
                    ),
                ),
                (
                    "segments",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(
                            choices=[
                                ("derivatives", "Financial derivatives"),
                                ("swaps", "Swaps"),
                                ("equities", "Equities"),
                            ],
                            max_length=20,
                        ),
                        default=members.models.parties.default_segments,
                        size=None,
                    ),
                ),
                (
                    "fx_intermediary",
                    models.BooleanField(default=False, verbose_name="authorised FX intermediary"),
                ),
                ("central_bank", models.BooleanField(default=False)),
                (
                    "technical_equity",
                    models.DecimalField(
                        decimal_places=2,
                        default=Decimal("0.00"),
                        max_digits=24,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                (
                    "limit_share",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("10"),
                        help_text="The percent of technical equity that may stand uncovered in the day. The operator's figure.",
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100),
                        ],
                    ),
                ),
                (
                    "invests_cash",
                    models.BooleanField(
                        default=False, help_text="It lets the house invest its cash collateral."
                    ),
                ),
                (
                    "suspended",
                    models.BooleanField(default=False, help_text="It takes no new trade, and still settles."),
                ),
                (
                    "collateral_held",
                    models.BooleanField(default=False, help_text="No collateral is released to it."),
                ),
                ("defaulted", models.BooleanField(default=False, editable=False, verbose_name="in default")),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                (
                    "history_type",
                    models.CharField(
                        choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1
                    ),
                ),
            ],
            options={
                "verbose_name": "historical member",
                "verbose_name_plural": "historical members",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalUser",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                (
                    "is_superuser",
                    models.BooleanField(
                        default=False,
                        help_text="Designates that this user has all permissions without explicitly assigning them.",
                        verbose_name="superuser status",
                    ),
                ),
                (
                    "username",
                    models.CharField(
                        db_index=True,
                        error_messages={"unique": "A user with that username already exists."},
                        help_text="Required. 150 characters or fewer. Letters, digits and @/./+/-/_ only.",
                        max_length=150,
                        validators=[django.contrib.auth.validators.UnicodeUsernameValidator()],
                        verbose_name="username",
                    ),
                ),
                ("first_name", models.CharField(blank=True, max_length=150, verbose_name="first name")),
                ("last_name", models.CharField(blank=True, max_length=150, verbose_name="last name")),
                ("email", models.EmailField(blank=True, max_length=254, verbose_name="email address")),
                (
                    "is_staff",
                    models.BooleanField(
                        default=False,
                        help_text="Designates whether the user can log into this admin site.",
                        verbose_name="staff status",
                    ),
                ),
                (
                    "is_active",
                    models.BooleanField(
                        default=True,
                        help_text="Designates whether this user should be treated as active. Unselect this instead of deleting accounts.",
                        verbose_name="active",
                    ),
                ),
                (
                    "date_joined",
                    models.DateTimeField(default=django.utils.timezone.now, verbose_name="date joined"),
                ),
                (
                    "role",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("operator", "Operator"),
                            ("risk-officer", "Risk officer"),
                            ("auditor", "Auditor"),
                            ("venue", "Venue"),
                            ("administrator", "Member's administrator"),
                            ("signer", "Member's signer"),
                            ("viewer", "Member's viewer"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "language",
                    models.CharField(
                        choices=[("es-co", "Español"), ("en", "English")],
                        default="en",
                        help_text="Of its e-mail.",
                        max_length=5,
                    ),
                ),
                ("history_change_reason", models.TextField(null=True)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                (
                    "history_type",
                    models.CharField(
                        choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1
                    ),
                ),
            ],
            options={
                "verbose_name": "historical user",
                "verbose_name_plural": "historical users",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalVenue",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                (
                    "code",
                    models.CharField(
                        db_index=True,
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                (
                    "is_exchange",
                    models.BooleanField(
                        default=True, help_text="Otherwise it registers trades agreed elsewhere."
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
            ],
            options={
                "verbose_name": "historical venue",
                "verbose_name_plural": "historical venues",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="KeptAnswer",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.CharField(max_length=200)),
                ("fingerprint", models.CharField(max_length=64)),
                ("answer", models.JSONField()),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
            ],
        ),
        migrations.CreateModel(
            name="Member",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "code",
                    models.CharField(
                        max_length=40,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                (
                    "nit",
                    models.CharField(
                        blank=True,
                        max_length=20,
                        validators=[members.models.parties.validate_nit],
                        verbose_name="NIT",
                    ),
                ),
                (
                    "bic",
                    models.CharField(
                        blank=True,
                        max_length=11,
                        validators=[members.models.parties.validate_bic],
                        verbose_name="BIC",
                    ),
                ),
                (
                    "cash_account",
                    models.CharField(blank=True, help_text="Its account at the central bank.", max_length=34),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("general", "General clearing member"),
                            ("individual", "Individual clearing member"),
                            ("non-clearing", "Non-clearing member"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "joined_on",
                    models.DateField(
                        blank=True, help_text="If given, its membership fee is charged.", null=True
                    ),
                ),
                (
                    "segments",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(
                            choices=[
                                ("derivatives", "Financial derivatives"),
                                ("swaps", "Swaps"),
                                ("equities", "Equities"),
                            ],
                            max_length=20,
                        ),
                        default=members.models.parties.default_segments,
                        size=None,
                    ),
                ),
                (
                    "fx_intermediary",
                    models.BooleanField(default=False, verbose_name="authorised FX intermediary"),
                ),
                ("central_bank", models.BooleanField(default=False)),
                (
                    "technical_equity",
                    models.DecimalField(
                        decimal_places=2,
                        default=Decimal("0.00"),
                        max_digits=24,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                (
                    "limit_share",
                    models.DecimalField(
                        decimal_places=4,
                        default=Decimal("10"),
                        help_text="The percent of technical equity that may stand uncovered in the day. The operator's figure.",
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100),
                        ],
                    ),
                ),
                (
                    "invests_cash",
                    models.BooleanField(
                        default=False, help_text="It lets the house invest its cash collateral."
                    ),
                ),
                (
                    "suspended",
                    models.BooleanField(default=False, help_text="It takes no new trade, and still settles."),
                ),
                (
                    "collateral_held",
                    models.BooleanField(default=False, help_text="No collateral is released to it."),
                ),
                ("defaulted", models.BooleanField(default=False, editable=False, verbose_name="in default")),
            ],
            options={
                "ordering": ["code"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Venue",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "code",
                    models.CharField(
                        max_length=40,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                (
                    "is_exchange",
                    models.BooleanField(
                        default=True, help_text="Otherwise it registers trades agreed elsewhere."
                    ),
                ),
            ],
            options={
                "ordering": ["code"],
            },
        ),
        migrations.CreateModel(
            name="User",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("password", models.CharField(max_length=128, verbose_name="password")),
                ("last_login", models.DateTimeField(blank=True, null=True, verbose_name="last login")),
                (
                    "is_superuser",
                    models.BooleanField(
                        default=False,
                        help_text="Designates that this user has all permissions without explicitly assigning them.",
                        verbose_name="superuser status",
                    ),
                ),
                (
                    "username",
                    models.CharField(
                        error_messages={"unique": "A user with that username already exists."},
                        help_text="Required. 150 characters or fewer. Letters, digits and @/./+/-/_ only.",
                        max_length=150,
                        unique=True,
                        validators=[django.contrib.auth.validators.UnicodeUsernameValidator()],
                        verbose_name="username",
                    ),
                ),
                ("first_name", models.CharField(blank=True, max_length=150, verbose_name="first name")),
                ("last_name", models.CharField(blank=True, max_length=150, verbose_name="last name")),
                ("email", models.EmailField(blank=True, max_length=254, verbose_name="email address")),
                (
                    "is_staff",
                    models.BooleanField(
                        default=False,
                        help_text="Designates whether the user can log into this admin site.",
                        verbose_name="staff status",
                    ),
                ),
                (
                    "is_active",
                    models.BooleanField(
                        default=True,
                        help_text="Designates whether this user should be treated as active. Unselect this instead of deleting accounts.",
                        verbose_name="active",
                    ),
                ),
                (
                    "date_joined",
                    models.DateTimeField(default=django.utils.timezone.now, verbose_name="date joined"),
                ),
                (
                    "role",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("operator", "Operator"),
                            ("risk-officer", "Risk officer"),
                            ("auditor", "Auditor"),
                            ("venue", "Venue"),
                            ("administrator", "Member's administrator"),
                            ("signer", "Member's signer"),
                            ("viewer", "Member's viewer"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "language",
                    models.CharField(
                        choices=[("es-co", "Español"), ("en", "English")],
                        default="en",
                        help_text="Of its e-mail.",
                        max_length=5,
                    ),
                ),
                (
                    "groups",
                    models.ManyToManyField(
                        blank=True,
                        help_text="The groups this user belongs to. A user will get all permissions granted to each of their groups.",
                        related_name="user_set",
                        related_query_name="user",
                        to="auth.group",
                        verbose_name="groups",
                    ),
                ),
                (
                    "user_permissions",
                    models.ManyToManyField(
                        blank=True,
                        help_text="Specific permissions for this user.",
                        related_name="user_set",
                        related_query_name="user",
                        to="auth.permission",
                        verbose_name="user permissions",
                    ),
                ),
            ],
            options={
                "verbose_name": "user",
                "verbose_name_plural": "users",
                "abstract": False,
            },
            managers=[
                ("objects", django.contrib.auth.models.UserManager()),
            ],
        ),
        migrations.CreateModel(
            name="Account",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "code",
                    models.CharField(
                        max_length=40,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("own", "Own"),
                            ("third-party", "Third party"),
                            ("daily", "Daily"),
                            ("residual", "Residual"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "segment",
                    models.CharField(
                        choices=[
                            ("derivatives", "Financial derivatives"),
                            ("swaps", "Swaps"),
                            ("equities", "Equities"),
                        ],
                        default="derivatives",
                        max_length=20,
                    ),
                ),
                (
                    "holder",
                    models.CharField(
                        blank=True, help_text="The client, for a third party's account.", max_length=200
                    ),
                ),
                (
                    "equity_only",
                    models.BooleanField(
                        default=False,
                        help_text="Its member has declared it exclusive to equity products, so shares can count.",
                    ),
                ),
                ("closed", models.BooleanField(default=False, help_text="It takes no new trade.")),
                (
                    "final_account",
                    models.ForeignKey(
                        blank=True,
                        help_text="The member's account in the equity segment, in which its share deliveries settle.",
                        limit_choices_to={"segment": "equities"},
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="members.account",
                    ),
                ),
            ],
            options={
                "ordering": ["code"],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="agent",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."code" IS DISTINCT FROM (NEW."code"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="8dc58487d04df10cdc787539faf5cd38c2e0ae8c",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_70976",
                    table="members_agent",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="apitoken",
            name="user",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="tokens",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalaccount",
            name="final_account",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                help_text="The member's account in the equity segment, in which its share deliveries settle.",
                limit_choices_to={"segment": "equities"},
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="members.account",
            ),
        ),
        migrations.AddField(
            model_name="historicalaccount",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalagent",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalapitoken",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalapitoken",
            name="user",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalmember",
            name="custodian",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                limit_choices_to={"is_custodian": True},
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="members.agent",
            ),
        ),
        migrations.AddField(
            model_name="historicalmember",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalmember",
            name="payment_agent",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                limit_choices_to={"is_payment_agent": True},
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="members.agent",
            ),
        ),
        migrations.AddField(
            model_name="historicaluser",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalvenue",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="keptanswer",
            name="user",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="member",
            name="clearer",
            field=models.ForeignKey(
                blank=True,
                help_text="The general clearing member that answers for a non-clearing one.",
                limit_choices_to={"kind": "general"},
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="cleared",
                to="members.member",
            ),
        ),
        migrations.AddField(
            model_name="member",
            name="custodian",
            field=models.ForeignKey(
                blank=True,
                limit_choices_to={"is_custodian": True},
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="members.agent",
            ),
        ),
        migrations.AddField(
            model_name="member",
            name="payment_agent",
            field=models.ForeignKey(
                blank=True,
                limit_choices_to={"is_payment_agent": True},
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="members.agent",
            ),
        ),
        migrations.AddField(
            model_name="historicaluser",
            name="member",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="members.member",
            ),
        ),
        migrations.AddField(
            model_name="historicalmember",
            name="clearer",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                help_text="The general clearing member that answers for a non-clearing one.",
                limit_choices_to={"kind": "general"},
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="members.member",
            ),
        ),
        migrations.AddField(
            model_name="historicalaccount",
            name="member",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="members.member",
            ),
        ),
        migrations.AddField(
            model_name="event",
            name="member",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="events",
                to="members.member",
            ),
        ),
        migrations.AddField(
            model_name="account",
            name="member",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="accounts", to="members.member"
            ),
        ),
        migrations.AddField(
            model_name="user",
            name="member",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="users",
                to="members.member",
            ),
        ),
        migrations.AddField(
            model_name="historicaluser",
            name="venue",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="members.venue",
            ),
        ),
        migrations.AddField(
            model_name="user",
            name="venue",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="users",
                to="members.venue",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="venue",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."code" IS DISTINCT FROM (NEW."code"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="b75b8e3f5c03c584cf72ea7d6b47d9757bf24bab",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_2178b",
                    table="members_venue",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalagent",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="2c2e8cf34ee8a99adfc605fedc3b0386fd3ebae5",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_468e5",
                    table="members_historicalagent",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalapitoken",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="94de3d13b2bae8ba854afa4e054c3122e7c5bdf9",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_18163",
                    table="members_historicalapitoken",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalvenue",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="f88239fe670bcb219df9345e48f1ffb543dba156",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_06507",
                    table="members_historicalvenue",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="keptanswer",
            constraint=models.UniqueConstraint(fields=("user", "key"), name="one_answer_a_key"),
        ),
        migrations.AddConstraint(
            model_name="member",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("clearer__isnull", False), ("kind", "non-clearing")),
                    models.Q(models.Q(("kind", "non-clearing"), _negated=True), ("clearer", None)),
                    _connector="OR",
                ),
                name="cleared_if_non_clearing",
                violation_error_message="A non-clearing member has a clearer, and a clearing member has none.",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="member",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."code" IS DISTINCT FROM (NEW."code"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="e5c62ff35b4cde4dd591ee519111ef4f56f8c8f3",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_76eec",
                    table="members_member",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalmember",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="39f80b8a2a621ef1b7ad890e88ac65ef64ec34f7",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_3374a",
                    table="members_historicalmember",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalaccount",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="f3272bd7b7f5d0a1e65cf25991c6b04de9b485f7",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_5cdc0",
                    table="members_historicalaccount",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="event",
            index=models.Index(condition=models.Q(("sequence", None)), fields=["id"], name="unpublished"),
        ),
        migrations.AddConstraint(
            model_name="event",
            constraint=models.UniqueConstraint(fields=("member", "sequence"), name="one_event_a_place"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="event",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="539f9f0eae570ba2fb14f207d37bee7617636096",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_0e8fb",
                    table="members_event",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="event",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."member_id" IS DISTINCT FROM (NEW."member_id") OR OLD."at" IS DISTINCT FROM (NEW."at") OR OLD."kind" IS DISTINCT FROM (NEW."kind") OR OLD."subject" IS DISTINCT FROM (NEW."subject") OR OLD."wording" IS DISTINCT FROM (NEW."wording") OR OLD."data" IS DISTINCT FROM (NEW."data"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="a9ed186f60799bdf0c0ff8ac591e77f9bc858166",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_bc20a",
                    table="members_event",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="account",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="f3beedcac6171c26ce8c1772a3d36ebace8ccc65",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_77f3e",
                    table="members_account",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="account",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."code" IS DISTINCT FROM (NEW."code") OR OLD."member_id" IS DISTINCT FROM (NEW."member_id") OR OLD."kind" IS DISTINCT FROM (NEW."kind") OR OLD."segment" IS DISTINCT FROM (NEW."segment"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="64a1a641730ed85a1b1e090fc605839bc5cee944",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_6f269",
                    table="members_account",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicaluser",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="377850f81bc965aa937a5fd2993b7f69be234076",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_8d7d1",
                    table="members_historicaluser",
                    when="BEFORE",
                ),
            ),
        ),
    ]
