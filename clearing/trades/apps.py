from django.apps import AppConfig


class TradesConfig(AppConfig):
    name = "clearing.trades"
