"""Where state lives, and what kind of installation this is."""

import environ

from core.runtime import home

env = environ.Env()

HOME = home.locate()
SECRET_KEY = env.str("CONTRAPARTE_SECRET_KEY", "")
DEBUG = False
DEMO = env.bool("CONTRAPARTE_DEMO", False)
THROWAWAY = env.bool("CONTRAPARTE_THROWAWAY", False)
ALLOWED_HOSTS = env.list("CONTRAPARTE_HOSTS", default=["localhost", "127.0.0.1", "[::1]"])
