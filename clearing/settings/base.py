"""Where state lives, and what kind of installation this is."""

from pathlib import Path

import environ

from core.runtime import home

env = environ.Env()

HOME = home.locate()
SECRET_KEY = env.str("CONTRAPARTE_SECRET_KEY", "")
DEBUG = False
DEMO = env.bool("CONTRAPARTE_DEMO", False)
THROWAWAY = env.bool("CONTRAPARTE_THROWAWAY", False)
ALLOWED_HOSTS = env.list("CONTRAPARTE_HOSTS", default=["localhost", "127.0.0.1", "[::1]"])

# Of templates/ and static/: the top of the repository, or this package where a wheel has put them.
_package = Path(__file__).parent.parent
PAGES = _package if (_package / "templates").is_dir() else _package.parent
