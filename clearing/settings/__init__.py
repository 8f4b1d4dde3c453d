"""Settings come from the environment. `clearing.cli` fills in the database, the broker and the secret."""

from clearing.settings.apps import *  # noqa: F403
from clearing.settings.base import *  # noqa: F403
from clearing.settings.base import DEMO, PAGES, env
from clearing.settings.connections import *  # noqa: F403
from clearing.settings.signing_in import *  # noqa: F403
from clearing.site.navigation import UNFOLD  # noqa: F401

ROOT_URLCONF = "clearing.demo.urls" if DEMO else "clearing.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [PAGES / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": [
                "core.templatetags.cells",
                "core.templatetags.figures",
                "django.templatetags.i18n",
                "django.templatetags.static",
            ],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "clearing.site.context.house",
                *(["clearing.demo.strip.context"] if DEMO else []),
            ],
        },
    }
]
STATIC_URL = "/static/"
STATICFILES_DIRS = [PAGES / "static"]
WHITENOISE_USE_FINDERS = True  # served from the installed packages, with no collecting step

TIME_ZONE = "America/Bogota"
USE_TZ = True
LANGUAGE_CODE = "en"
LANGUAGES = [("es-co", "Español"), ("en", "English")]
LANGUAGE_COOKIE_AGE = 365 * 24 * 3600
FORMAT_MODULE_PATH = "core.formats"

SIMPLE_HISTORY_REVERT_DISABLED = True

# The demo turns this off. Elsewhere a proxy in front ends TLS, and says so in this header.
HTTPS = env.bool("CONTRAPARTE_HTTPS", True)
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = HTTPS
SECURE_REDIRECT_EXEMPT = ["^(health|ready)/$"]
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if HTTPS else None
SECURE_HSTS_SECONDS = 365 * 24 * 3600 if HTTPS else 0
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = HTTPS

GATEWAY_FOLDER = env.str("CONTRAPARTE_GATEWAY_FOLDER", "") if not DEMO else ""
GATEWAY = "gateways.files.gateway" if GATEWAY_FOLDER else "gateways.simulator.gateway"
HOUSE_BIC = env.str("CONTRAPARTE_BIC", "")
HOUSE_CASH_ACCOUNT = env.str("CONTRAPARTE_CASH_ACCOUNT", "")

FIX_COMP_ID = env.str("CONTRAPARTE_FIX_COMP_ID", "") or "CONTRAPARTE"
API_REQUESTS_PER_MINUTE = env.int("CONTRAPARTE_API_RATE", 6000)
REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["members.api.authentication.BearerToken"],
    "DEFAULT_PERMISSION_CLASSES": ["members.api.authentication.HasScope"],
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
    "formatters": {"json": {"class": "core.runtime.logs.Json"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": env.str("CONTRAPARTE_LOG_LEVEL", "WARNING")},
    "loggers": {"django.request": {"level": "ERROR"}},
}
