"""Settings come from the environment. `clearing.cli` fills in the database, the broker and the secret."""

from datetime import timedelta

import environ

from clearing.navigation import UNFOLD  # noqa: F401
from core.runtime import home

env = environ.Env()

HOME = home.locate()
SECRET_KEY = env.str("CONTRAPARTE_SECRET_KEY", "")
DEBUG = False
DEMO = env.bool("CONTRAPARTE_DEMO", False)
THROWAWAY = env.bool("CONTRAPARTE_THROWAWAY", False)
ALLOWED_HOSTS = env.list("CONTRAPARTE_HOSTS", default=["localhost", "127.0.0.1", "[::1]"])

OWN_APPS = [
    "clearing",
    "clearing.oversight",
    "clearing.day",
    "clearing.mends",
    "clearing.trades",
    "settlement.tariffs",
    "settlement",
    "collateral",
    "gateways",
    "members",
    "instruments",
    "core",
]
INSTALLED_APPS = [
    *OWN_APPS,
    "unfold",
    "unfold.contrib.simple_history",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.postgres",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "axes",
    "django_otp",
    "django_otp.plugins.otp_totp",
    "django_filters",
    "django_htmx",
    "django_tables2",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "pgtrigger",
    "rest_framework",
    "simple_history",
]
MIDDLEWARE = [
    "core.logs.name_requests",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "core.middleware.limit_size",
    "core.middleware.guard_pages",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django_otp.middleware.OTPMiddleware",
    "members.access.require_second_factor",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "simple_history.middleware.HistoryRequestMiddleware",
    "core.middleware.ShowRefusals",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "clearing.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": [
                "core.templatetags.figures",
                "django.templatetags.i18n",
                "django.templatetags.static",
            ],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "clearing.context.house",
            ],
        },
    }
]
STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True  # served from the installed packages, with no collecting step

DATABASES = {"default": env.db_url_config(env.str("DATABASE_URL", "") or "postgres:///unset?host=/unset")}
DATABASES["default"] |= {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

REDIS_URL = env.str("REDIS_URL", "") or "unix:///unset"
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.redis.RedisCache",
        "LOCATION": REDIS_URL,
        "OPTIONS": {"socket_timeout": 1, "socket_connect_timeout": 1},
    }
}

TIME_ZONE = "America/Bogota"
USE_TZ = True
LANGUAGE_CODE = "en"
LANGUAGES = [("es-co", "Español"), ("en", "English")]
LANGUAGE_COOKIE_AGE = 365 * 24 * 3600
FORMAT_MODULE_PATH = "core.formats"

AUTH_USER_MODEL = "members.User"
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "members.roles.RoleBackend"]
AXES_FAILURE_LIMIT, AXES_COOLOFF_TIME = 5, timedelta(minutes=15)
AXES_LOCKOUT_PARAMETERS = "members.access.lockout_keys"
AXES_LOCKOUT_TEMPLATE = "members/locked.html"
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = AXES_ENABLE_ADMIN = AXES_VERBOSE = False
TWO_FACTOR = not DEMO
OTP_TOTP_ISSUER = "Contraparte"
SESSION_COOKIE_AGE = 12 * 3600
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
LOGIN_URL = LOGOUT_REDIRECT_URL = "login"
LOGIN_REDIRECT_URL = "home"
SIMPLE_HISTORY_REVERT_DISABLED = True

# The demo turns this off. Elsewhere a proxy in front ends TLS, and says so in this header.
HTTPS = env.bool("CONTRAPARTE_HTTPS", True)
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = HTTPS
SECURE_REDIRECT_EXEMPT = ["^(health|ready)/$"]
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if HTTPS else None
SECURE_HSTS_SECONDS = 365 * 24 * 3600 if HTTPS else 0
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = HTTPS

# Without a mail server, each message is left as a file in the home.
EMAIL_BACKEND, EMAIL_FILE_PATH = "django.core.mail.backends.filebased.EmailBackend", str(HOME / "mail")
if env.str("EMAIL_URL", "") and not DEMO:
    vars().update(env.email_url("EMAIL_URL"))
EMAIL_TIMEOUT = 10
DEFAULT_FROM_EMAIL = env.str("CONTRAPARTE_MAIL_FROM", "contraparte@localhost")

GATEWAY_FOLDER = env.str("CONTRAPARTE_GATEWAY_FOLDER", "") if not DEMO else ""
GATEWAY = "gateways.files.gateway" if GATEWAY_FOLDER else "gateways.simulator.gateway"
HOUSE_BIC = env.str("CONTRAPARTE_BIC", "")
HOUSE_CASH_ACCOUNT = env.str("CONTRAPARTE_CASH_ACCOUNT", "")

TICK_SECONDS = env.float("CONTRAPARTE_TICK_SECONDS", 5)
STRESS_AFTER_CLOSE = not THROWAWAY
OUTBOX_SENDS = not THROWAWAY
OUTBOX_RESEND_SECONDS = 3 * TICK_SECONDS
CELERY_BROKER_URL = REDIS_URL.replace("unix://", "redis+socket://", 1)
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_TRANSPORT_OPTIONS = {"max_retries": 0, "socket_connect_timeout": 1}
CELERY_TASK_DEFAULT_QUEUE = "default"
CELERY_TASK_IGNORE_RESULT = True
CELERY_DB_REUSE_MAX = 10_000  # or Celery would connect anew for each task, which takes longer than a trade
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_BEAT_SCHEDULE = {
    task: {"task": task, "schedule": TICK_SECONDS, "options": {"expires": 2 * TICK_SECONDS}}
    for task in ("day.tick", "core.sweep")
}

API_REQUESTS_PER_MINUTE = env.int("CONTRAPARTE_API_RATE", 6000)
REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["members.api.access.BearerToken"],
    "DEFAULT_PERMISSION_CLASSES": ["members.api.access.HasScope"],
    "DEFAULT_THROTTLE_CLASSES": ["core.api.throttle.PerMinute"],
    "DEFAULT_PARSER_CLASSES": ["core.api.parsers.ExactJSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PAGINATION_CLASS": "core.api.paging.Cursor",
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_SCHEMA_CLASS": "core.api.schema.Schema",
    "EXCEPTION_HANDLER": "core.api.errors.handle",
    "URL_FORMAT_OVERRIDE": None,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Contraparte",
    "DESCRIPTION": "Amounts and prices are decimal strings. Times are Bogotá's.",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "COMPONENT_SPLIT_REQUEST": True,
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_AUTHENTICATION": [],
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "POSTPROCESSING_HOOKS": [],
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"class": "core.logs.Json"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": env.str("CONTRAPARTE_LOG_LEVEL", "WARNING")},
    "loggers": {"django.request": {"level": "ERROR"}},
}
