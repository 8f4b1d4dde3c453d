"""The database, the broker, the mail server and members' webhooks."""

from ipaddress import ip_network
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured

from clearing.settings.base import DEMO, HOME, THROWAWAY, env
from core import limits

PATIENCE = env.float("CONTRAPARTE_PATIENCE", 1)
if not 0.01 <= PATIENCE <= 100:  # to PostgreSQL and gunicorn, a limit of zero is none
    raise ImproperlyConfigured("CONTRAPARTE_PATIENCE is a number from 0.01 to 100.")

DATABASES = {"default": env.db_url_config(env.str("DATABASE_URL", "") or "postgres:///unset?host=/unset")}
DATABASES["default"] |= {"ENGINE": "core.db", "CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

REDIS_URL = env.str("REDIS_URL", "") or "unix:///unset"
_SOCKET = {"socket_timeout": limits.BROKER, "socket_connect_timeout": limits.BROKER}
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.redis.RedisCache",
        "LOCATION": REDIS_URL,
        "OPTIONS": _SOCKET,
    }
}

# Without a mail server, each message is left as a file in the home. These are not yet Django's MAILERS,
# because django-environ reads EMAIL_URL only into them.
EMAIL_BACKEND, EMAIL_FILE_PATH = "django.core.mail.backends.filebased.EmailBackend", str(HOME / "mail")
if env.str("EMAIL_URL", "") and not DEMO:
    vars().update(env.email_url("EMAIL_URL"))
EMAIL_TIMEOUT = limits.MAIL
DEFAULT_FROM_EMAIL = env.str("CONTRAPARTE_MAIL_FROM", "contraparte@localhost")

# Webhooks go only to public addresses and to these networks, and trust the system's authorities and these.
try:
    WEBHOOK_NETWORKS = [
        ip_network(one.strip()) for one in env.list("CONTRAPARTE_WEBHOOK_NETWORKS", default=[])
    ]
except ValueError as error:
    raise ImproperlyConfigured(f"CONTRAPARTE_WEBHOOK_NETWORKS: {error}.") from None
WEBHOOK_CA_FILE = env.str("CONTRAPARTE_WEBHOOK_CA_FILE", "")
if WEBHOOK_CA_FILE and not Path(WEBHOOK_CA_FILE).is_file():
    raise ImproperlyConfigured(f"CONTRAPARTE_WEBHOOK_CA_FILE: there is no file {WEBHOOK_CA_FILE}.")


TICK_SECONDS = env.float("CONTRAPARTE_TICK_SECONDS", 5)
PART_SIZE = max(
    env.int("CONTRAPARTE_PART_SIZE", 125_000), 1
)  # positions in a part of the close or the stress test
REVALUED_AT_ONCE = 2500  # accounts, for which a revaluation holds their clearing members' locks
REVALUED_WHILE_TRADING = 250
STRESS_AFTER_CLOSE = not THROWAWAY
OUTBOX_SENDS = not THROWAWAY
OUTBOX_RESEND_SECONDS = 3 * TICK_SECONDS
CELERY_BROKER_URL = REDIS_URL.replace("unix://", "redis+socket://", 1)
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
# A sender tries once. A worker drops a connection whose answer is overdue by the interval, and makes another.
# Acknowledgements stay in the worker: one that the broker missed would keep it from ever taking another message.
CELERY_BROKER_TRANSPORT_OPTIONS = _SOCKET | {
    "max_retries": 0,
    "health_check_interval": 5,
    "ack_emulation": False,
}
CELERY_TASK_PUBLISH_RETRY = False
CELERY_TASK_SOFT_TIME_LIMIT = (
    limits.WHOLE_TASK * PATIENCE
)  # raises in the job, which then fails where staff see it
CELERY_TASK_TIME_LIMIT = CELERY_TASK_SOFT_TIME_LIMIT + limits.MINUTE  # kills its process
CELERY_TASK_DEFAULT_QUEUE = "default"
CELERY_TASK_IGNORE_RESULT = True
CELERY_DB_REUSE_MAX = 10_000  # or Celery would connect anew for each task, which takes longer than a trade
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_BEAT_SCHEDULE = {
    task: {"task": task, "schedule": TICK_SECONDS, "options": {"expires": 2 * TICK_SECONDS}}
    for task in ("day.tick", "core.sweep")
}
