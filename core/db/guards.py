"""Rules that the database itself keeps, whatever program writes to it."""

import pgtrigger
from django.db.models import Model


def append_only() -> pgtrigger.Trigger:
    return pgtrigger.Protect(name="append_only", operation=pgtrigger.Update | pgtrigger.Delete)


def never_deleted() -> pgtrigger.Trigger:
    return pgtrigger.Protect(name="never_deleted", operation=pgtrigger.Delete)


def fixed(*fields: str) -> pgtrigger.Trigger:
    return pgtrigger.ReadOnly(name="fixed_fields", fields=list(fields))


def final_once(field: str, *values: str) -> pgtrigger.Trigger:
    """A row cannot change once this field has one of these values."""
    states = ", ".join(f"'{value}'" for value in values)
    condition = pgtrigger.Condition(f"OLD.{field} IN ({states})")
    return pgtrigger.Protect(name="final_once", operation=pgtrigger.Update, condition=condition)


def only_becomes(field: str, value: str, then: str) -> pgtrigger.Trigger:
    """Once this field has the one value, all that can change in the row is that it takes the other."""
    condition = pgtrigger.Condition(
        f"OLD.{field} = '{value}' AND (NEW.{field} <> '{then}' OR to_jsonb(NEW) - '{field}' <> to_jsonb(OLD) - '{field}')"
    )
    return pgtrigger.Protect(name="only_becomes", operation=pgtrigger.Update, condition=condition)


def stays_true(field: str) -> pgtrigger.Trigger:
    condition = pgtrigger.Condition(f"OLD.{field} AND NOT NEW.{field}")
    return pgtrigger.Protect(name="stays_true", operation=pgtrigger.Update, condition=condition)


def fixed_fields(model: type[Model]) -> list[str]:
    triggers = getattr(model._meta, "triggers", [])
    return [
        name
        for trigger in triggers
        if isinstance(trigger, pgtrigger.ReadOnly)
        for name in trigger.fields or []
    ]


def stamps(name: str) -> pgtrigger.Trigger:
    """Any write to the table renews the stamp `name`, which outdates snapshots (see `core.db.snapshots`)."""
    return pgtrigger.Trigger(
        name=f"stamp_{name}",
        level=pgtrigger.Statement,
        when=pgtrigger.After,
        operation=pgtrigger.Insert | pgtrigger.Update | pgtrigger.Delete,
        func=f"""
            INSERT INTO core_stamp (name, token) VALUES ('{name}', gen_random_uuid())
            ON CONFLICT (name) DO UPDATE SET token = excluded.token;
            RETURN NULL;
        """,
    )


def final_where(published: str) -> pgtrigger.Trigger:
    """Append-only, but for rows that are staged. `published` is a query that finds nothing for those."""
    return pgtrigger.Trigger(
        name="append_only",
        when=pgtrigger.Before,
        operation=pgtrigger.Update | pgtrigger.Delete,
        func=f"""
            IF EXISTS ({published}) THEN
                RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;
            END IF;
            RETURN CASE TG_OP WHEN 'DELETE' THEN OLD ELSE NEW END;
        """,
    )
