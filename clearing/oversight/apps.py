from django.apps import AppConfig


class OversightConfig(AppConfig):
    name = "clearing.oversight"
    verbose_name = "Risk oversight"
