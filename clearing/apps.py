from django.apps import AppConfig
from django.conf import settings


class ClearingConfig(AppConfig):
    name = "clearing"

    def ready(self) -> None:
        from clearing import celery  # noqa: F401  (the app that jobs are sent through)

        if settings.DEMO:
            from clearing.demo import feed

            feed.attach()
