from django.apps import apps
from django.db import models

from core.db import guards


class ShellChange(models.Model):
    """One run of a command wrote to one table, or opened the books in a way that cannot be followed."""

    class Act(models.TextChoices):
        ADDED = "added", "Added"
        CHANGED = "changed", "Changed"
        DELETED = "deleted", "Deleted"
        RAN = "ran", "Ran with free access"

    run = models.UUIDField()
    at = models.DateTimeField("when", db_index=True)
    login = models.CharField("system user", max_length=150)
    command = models.TextField()
    act = models.CharField("what it did", max_length=10, choices=Act)
    table = models.CharField(max_length=100, blank=True)

    class Meta:
        verbose_name = "change from the shell"
        verbose_name_plural = "changes from the shell"
        ordering = ["-pk"]
        constraints = [models.UniqueConstraint(name="one_note_a_run", fields=["run", "act", "table"])]
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return self.command

    @property
    def model(self) -> type[models.Model] | None:
        return next(
            (model._meta.concrete_model for model in apps.get_models() if model._meta.db_table == self.table),
            None,
        )
