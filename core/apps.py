from django.apps import AppConfig
from django.utils.module_loading import autodiscover_modules


class CoreConfig(AppConfig):
    name = "core"
    verbose_name = "Books"

    def ready(self) -> None:
        from core import wording
        from core.web import converters  # noqa: F401  (converters register themselves)

        wording.translate_models()
        autodiscover_modules("tasks")  # fills the outbox's register of jobs
