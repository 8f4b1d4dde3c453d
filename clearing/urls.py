from django.contrib import admin
from django.contrib.auth import views as auth
from django.urls import include, path
from django.views.generic import RedirectView

from clearing import importing
from clearing.day import staff
from clearing.day import views as day
from clearing.trades import views as trades
from settlement import views as settlement

staff_only = admin.site.admin_view

urlpatterns = [
    path("", day.home, name="home"),
    path("login/", auth.LoginView.as_view(), name="login"),
    path("logout/", auth.LogoutView.as_view(), name="logout"),
    path("positions/", trades.Positions.as_view(), name="positions"),
    path("trades/", trades.Legs.as_view(), name="legs"),
    path("margins/", day.Margins.as_view(), name="margins"),
    path("margins/<day:day>/<code:account>/", day.margin, name="margin"),
    path("payments/", settlement.Payments.as_view(), name="payments"),
    path("statements/", day.Statements.as_view(), name="statements"),
    path("statements/<day:day>/", day.statement, name="statement"),
    path("statements/<day:day>/<code:member>/", day.statement, name="statement"),
    path("api/v1/", include("clearing.api_urls")),
    path("admin/login/", RedirectView.as_view(pattern_name="login", query_string=True)),
    path("admin/clock/advance/", staff_only(staff.advance_clock), name="advance-clock"),
    path("admin/import/", staff_only(importing.import_page), name="import"),
    path("admin/", admin.site.urls),
]
