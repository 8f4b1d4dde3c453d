from django.apps import AppConfig


class DayConfig(AppConfig):
    name = "clearing.day"
    verbose_name = "The clearing day"
