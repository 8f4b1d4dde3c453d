"""Passwords, second factors and lockouts."""

from datetime import timedelta

from clearing.settings.base import ALLOWED_HOSTS, DEMO, env

AUTH_USER_MODEL = "members.User"
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "members.roles.RoleBackend"]
AXES_FAILURE_LIMIT, AXES_COOLOFF_TIME = 5, timedelta(minutes=15)
AXES_LOCKOUT_PARAMETERS = "members.views.sign_in.lockout_keys"
AXES_USERNAME_CALLABLE = "members.services.known_browsers.counted_as"
AXES_LOCKOUT_TEMPLATE = "members/locked.html"
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = AXES_ENABLE_ADMIN = AXES_VERBOSE = False
TWO_FACTOR = not DEMO
OTP_TOTP_ISSUER = "Contraparte"
PASSWORD_RESET_TIMEOUT = 24 * 3600  # of invitations too
# Where mailed links lead. It never comes from a request, whose sender could name a host of its own.
_host = next((host.lstrip(".") for host in ALLOWED_HOSTS if host != "*"), "localhost")
_usual = f"https://{_host}" if env.bool("CONTRAPARTE_HTTPS", True) else f"http://{_host}:8000"
SITE_URL = (env.str("CONTRAPARTE_URL", "") or _usual).rstrip("/")
SESSION_COOKIE_AGE = 12 * 3600
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
LOGIN_URL = LOGOUT_REDIRECT_URL = "login"
LOGIN_REDIRECT_URL = "home"
