"""The product's settings, on private servers that last for the test run."""

import atexit
import os
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

from core.runtime import servers

_held = ExitStack()
atexit.register(_held.close)
os.environ["CONTRAPARTE_HOME"] = tempfile.mkdtemp(prefix="contraparte-tests-")
_held.callback(shutil.rmtree, os.environ["CONTRAPARTE_HOME"])
os.environ |= {"CONTRAPARTE_SECRET_KEY": "only for tests", "CONTRAPARTE_HTTPS": "0"}
_held.enter_context(servers.running(Path(os.environ["CONTRAPARTE_HOME"]), durable=False))

from clearing.settings import *  # noqa: E402, F403

OUTBOX_SENDS = False
CACHES = {"default": {"BACKEND": "django.core.cache.backends.locmem.LocMemCache"}}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True  # or each test client would list every static file
TWO_FACTOR = False  # but for the tests of it
