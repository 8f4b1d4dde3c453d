from django.apps import AppConfig


class MendsConfig(AppConfig):
    name = "clearing.mends"
    verbose_name = "Mends"
