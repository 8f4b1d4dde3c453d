from decimal import Decimal

import django.db.models.deletion
import django.db.models.functions.datetime
import django.utils.timezone
import pgtrigger.compiler
import pgtrigger.migrations
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Entry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "key",
                    models.CharField(
                        help_text="Names the event, so that it posts once.", max_length=200, unique=True
                    ),
                ),
                ("business_date", models.DateField(db_index=True)),
                ("recorded_at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ("description", models.TextField()),
            ],
            options={
                "verbose_name": "ledger entry",
                "verbose_name_plural": "ledger entries",
            },
        ),
        migrations.CreateModel(
            name="Job",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=80)),
                ("arguments", models.JSONField(default=dict)),
                ("request_id", models.CharField(blank=True, max_length=64)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("resend_at", models.DateTimeField(db_index=True)),
                ("failures", models.PositiveIntegerField(default=0)),
                ("last_error", models.TextField(blank=True)),
            ],
        ),
        migrations.CreateModel(
            name="Line",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "book",
                    models.CharField(
                        choices=[
                            ("bank", "Cash at the central bank"),
                            ("depository", "Securities at the depository"),
                            ("member", "Due from a clearing member"),
                            ("called", "Margin called and not yet paid"),
                            ("transit", "Received for a substitution that is under way"),
                            ("interest", "Interest to be shared out"),
                            ("delivery", "Held for deliveries"),
                            ("income", "The house's fees and penalties"),
                            ("rounding", "Rounding residue"),
                            ("close-out", "Close-out cash not yet settled"),
                            ("default", "A defaulter's loss, while it is applied"),
                            ("tranche", "Spent from the house's tranche"),
                            ("seized", "Securities taken in a default"),
                            ("claim", "Fees that a defaulter left unpaid"),
                            ("position", "Collateral for position margin"),
                            ("extraordinary", "Extraordinary guarantee"),
                            ("individual", "Individual guarantee"),
                            ("default-fund", "Default fund contribution"),
                        ],
                        max_length=20,
                    ),
                ),
                ("owner", models.CharField(blank=True, max_length=40)),
                ("asset", models.CharField(max_length=40)),
                ("amount", models.DecimalField(decimal_places=2, max_digits=24)),
            ],
        ),
        migrations.CreateModel(
            name="Proposal",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.CharField(max_length=40)),
                ("permission", models.CharField(help_text="What both people must hold.", max_length=100)),
                ("summary", models.CharField(max_length=300)),
                ("arguments", models.JSONField()),
                ("file", models.BinaryField(default=b"")),
                ("effect", models.JSONField(default=list)),
                ("reason", models.CharField(max_length=500)),
                ("proposed_at", models.DateTimeField()),
                (
                    "status",
                    models.CharField(
                        choices=[("waiting", "Waiting"), ("approved", "Approved"), ("declined", "Declined")],
                        db_index=True,
                        default="waiting",
                        max_length=10,
                    ),
                ),
                ("decided_at", models.DateTimeField(blank=True, null=True)),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="SimulatedTime",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Stamp",
            fields=[
                ("name", models.CharField(max_length=80, primary_key=True, serialize=False)),
                ("token", models.UUIDField()),
            ],
        ),
        migrations.CreateModel(
            name="Balance",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "book",
                    models.CharField(
                        choices=[
                            ("bank", "Cash at the central bank"),
                            ("depository", "Securities at the depository"),
                            ("member", "Due from a clearing member"),
                            ("called", "Margin called and not yet paid"),
                            ("transit", "Received for a substitution that is under way"),
                            ("interest", "Interest to be shared out"),
                            ("delivery", "Held for deliveries"),
                            ("income", "The house's fees and penalties"),
                            ("rounding", "Rounding residue"),
                            ("close-out", "Close-out cash not yet settled"),
                            ("default", "A defaulter's loss, while it is applied"),
                            ("tranche", "Spent from the house's tranche"),
                            ("seized", "Securities taken in a default"),
                            ("claim", "Fees that a defaulter left unpaid"),
                            ("position", "Collateral for position margin"),
                            ("extraordinary", "Extraordinary guarantee"),
                            ("individual", "Individual guarantee"),
                            ("default-fund", "Default fund contribution"),
                        ],
                        max_length=20,
                    ),
                ),
                ("owner", models.CharField(blank=True, max_length=40)),
                ("asset", models.CharField(max_length=40)),
                ("amount", models.DecimalField(decimal_places=2, max_digits=24)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("owner", "book", "asset"), name="one_balance")
                ],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="balance",
            trigger=pgtrigger.compiler.Trigger(
                name="only_by_posting",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition="WHEN (pg_trigger_depth() = 0)",
                    func="RAISE EXCEPTION 'pgtrigger: Cannot insert or update or delete rows from % table', TG_TABLE_NAME;",
                    hash="b0b9594c2a32ae8d39d5fb88c6b341e433dc684e",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_only_by_posting_e37b0",
                    table="core_balance",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="entry",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="f8edf942fb343b798b411ce7865a6475f33e237f",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_00937",
                    table="core_entry",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="line",
            name="entry",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="lines", to="core.entry"
            ),
        ),
        migrations.AddField(
            model_name="proposal",
            name="decided_by",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="proposal",
            name="proposed_by",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
            ),
        ),
        migrations.AddConstraint(
            model_name="simulatedtime",
            constraint=models.CheckConstraint(condition=models.Q(("id", 1)), name="one_clock"),
        ),
        migrations.AddIndex(
            model_name="line",
            index=models.Index(fields=["owner", "book"], name="core_line_owner_642411_idx"),
        ),
        migrations.AddConstraint(
            model_name="line",
            constraint=models.CheckConstraint(
                condition=models.Q(("amount__lt", Decimal("1E+22"))), name="line_finite"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="line",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="ee429ac86eea61b704b8bd82b552ec2e6be1fb22",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_4fa38",
                    table="core_line",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="line",
            trigger=pgtrigger.compiler.Trigger(
                name="post",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n    IF EXISTS (SELECT FROM posted GROUP BY entry_id, asset HAVING sum(amount) <> 0) THEN\n        RAISE EXCEPTION 'A ledger entry must balance in each asset' USING ERRCODE = 'check_violation';\n    END IF;\n    IF (SELECT count(*) FROM core_line WHERE entry_id IN (SELECT entry_id FROM posted))\n        <> (SELECT count(*) FROM posted) THEN\n        RAISE EXCEPTION 'A posted ledger entry takes no more lines' USING ERRCODE = 'check_violation';\n    END IF;\n    INSERT INTO core_balance (book, owner, asset, amount)\n    SELECT book, owner, asset, sum(amount) FROM posted GROUP BY 1, 2, 3 ORDER BY 1, 2, 3\n    ON CONFLICT (book, owner, asset) DO UPDATE SET amount = core_balance.amount + excluded.amount;\n    RETURN NULL;\n",
                    hash="0614c63da4602c170563038165c7a0c5699bf087",
                    level="STATEMENT",
                    operation="INSERT",
                    pgid="pgtrigger_post_2fa24",
                    referencing="REFERENCING NEW TABLE AS posted ",
                    table="core_line",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="proposal",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("decided_by", models.F("proposed_by")), ("status", "approved"), _negated=True
                ),
                name="two_people",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="proposal",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="8d1f8eab552221820216abe5f8d944c260ebea1b",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_c48a6",
                    table="core_proposal",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="proposal",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."kind" IS DISTINCT FROM (NEW."kind") OR OLD."permission" IS DISTINCT FROM (NEW."permission") OR OLD."summary" IS DISTINCT FROM (NEW."summary") OR OLD."arguments" IS DISTINCT FROM (NEW."arguments") OR OLD."file" IS DISTINCT FROM (NEW."file") OR OLD."effect" IS DISTINCT FROM (NEW."effect") OR OLD."reason" IS DISTINCT FROM (NEW."reason") OR OLD."proposed_by_id" IS DISTINCT FROM (NEW."proposed_by_id"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="d9633d03aceceb76d6296eab60b19b20084974a5",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_43924",
                    table="core_proposal",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="proposal",
            trigger=pgtrigger.compiler.Trigger(
                name="final_once",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition="WHEN (OLD.status IN ('approved', 'declined'))",
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="832234d9d5f0f51f31ea5b51cc5cba201a9611d6",
                    operation="UPDATE",
                    pgid="pgtrigger_final_once_d5635",
                    table="core_proposal",
                    when="BEFORE",
                ),
            ),
        ),
    ]
