from django.contrib import admin
from django.contrib.auth import views as auth
from django.contrib.auth.decorators import login_required
from django.urls import include, path
from django.views.generic import RedirectView
from django.views.i18n import set_language

from clearing.day import downloads
from clearing.day import views as day
from clearing.day.admin import moving_in, today
from clearing.day.statement import views as statement
from clearing.mends import views as mends
from clearing.oversight.admin import risk as oversight
from clearing.oversight.admin.members_now import risk_now
from clearing.oversight.views import risk
from clearing.readiness.admin import ready_to_open
from clearing.site import monitoring, search, uploads
from clearing.trades.views import calculator, margins
from clearing.trades.views import positions as trades
from collateral.views import elections, requests
from collateral.views import lists as collateral
from members.views import administration, passwords, sign_in, webhooks
from members.views import events as members
from settlement import admin as settlement_staff
from settlement import views as settlement
from settlement.tariffs import views as tariffs

staff_only = admin.site.admin_view

urlpatterns = [
    path("", day.home, name="home"),
    path("login/", auth.LoginView.as_view(), name="login"),
    path("logout/", auth.LogoutView.as_view(), name="logout"),
    path("two-factor/", sign_in.two_factor, name="two-factor"),
    path("two-factor/renew/", sign_in.renew, name="renew-two-factor"),
    path("password/", passwords.forgotten, name="forgotten-password"),
    path("password/<id:pk>/", passwords.set_password, name="set-password"),
    path(
        "profile/",
        auth.PasswordChangeView.as_view(template_name="members/profile.html", success_url="/"),
        name="profile",
    ),
    path("language/", set_language, name="set_language"),
    path("users/", administration.Users.as_view(), name="users"),
    path("users/new/", administration.edit_user, name="new-user"),
    path("users/<id:pk>/", administration.edit_user, name="user"),
    path("accounts/", administration.Accounts.as_view(), name="accounts"),
    path("accounts/new/", administration.edit_account, name="new-account"),
    path("accounts/<code:code>/edit/", administration.edit_account, name="account"),
    path("tokens/", administration.Tokens.as_view(), name="tokens"),
    path("tokens/new/", administration.new_token, name="new-token"),
    path("tokens/<id:pk>/revoke/", administration.revoke_token, name="revoke-token"),
    path("webhooks/", webhooks.Webhooks.as_view(), name="webhooks"),
    path("webhooks/new/", webhooks.register, name="new-webhook"),
    path("webhooks/<id:pk>/", webhooks.Attempts.as_view(), name="webhook"),
    *(
        path(f"webhooks/<id:pk>/{name}/", webhooks.act_on, {"name": name}, name=f"{name}-webhook")
        for name in webhooks.ACTS
    ),
    path("calculator/", calculator.try_trade, name="calculator"),
    path("calculator/file/", calculator.try_file, name="file-calculator"),
    path("positions/", trades.Positions.as_view(), name="positions"),
    path("positions/<id:pk>/", trades.position, name="position"),
    path("trades/", trades.Legs.as_view(), name="legs"),
    path("trades/<id:pk>/", trades.manage_leg, name="leg"),
    path("positions/move/", trades.move_position, name="move-position"),
    path("changes/", trades.Amendments.as_view(), name="amendments"),
    path("changes/<id:pk>/", trades.one_amendment, name="amendment"),
    path("mends/", mends.Mends.as_view(), name="mends"),
    path("prices/", day.Prices.as_view(), name="prices"),
    path("closes/<day:day>/file/", login_required(downloads.file_of_close), name="close-file"),
    path(
        "statements/<day:day>/<code:member>/positions/",
        login_required(downloads.positions),
        name="close-positions",
    ),
    path(
        "statements/<day:day>/<code:member>/secl.004/",
        login_required(downloads.net_positions),
        name="secl.004",
    ),
    path(
        "statements/<day:day>/<code:member>/secl.005/",
        login_required(downloads.margin_report),
        name="secl.005",
    ),
    path("deliveries/", settlement.Deliveries.as_view(), name="deliveries"),
    path("deliveries/<id:pk>/", settlement.notify, name="notify"),
    path("margins/", day.Margins.as_view(), name="margins"),
    path("margins/now/<code:account>/", margins.now, name="margin-now"),
    path("margins/<day:day>/<code:account>/", day.margin, name="margin"),
    path("collateral/", collateral.Holdings.as_view(), name="collateral"),
    path("collateral/<kind>/new/", requests.new_request, name="new-request"),
    path("collateral/extension/", elections.extend_hours, name="extend-hours"),
    path("collateral/equity-only/", elections.equity_only, name="equity-only"),
    path("collateral/investment/", elections.investment, name="investment"),
    path("requests/", collateral.Requests.as_view(), name="requests"),
    path("requests/<id:pk>/", requests.one_request, name="request"),
    path("calls/", collateral.Calls.as_view(), name="calls"),
    path("calls/<id:pk>/", margins.call, name="call"),
    path("cover/", collateral.Covers.as_view(), name="cover"),
    path("risk/", risk, name="risk"),
    path("fees/", tariffs.Charges.as_view(), name="fees"),
    path("invoices/", tariffs.Invoices.as_view(), name="invoices"),
    path("invoices/<id:number>/", tariffs.invoice, name="invoice"),
    path("events/", members.Events.as_view(), name="events"),
    path("payments/", settlement.Payments.as_view(), name="payments"),
    path("payments/<day:day>/<code:account>/", day.payment, name="payment"),
    path("debts/", settlement.debts, name="debts"),
    path("statements/", day.Statements.as_view(), name="statements"),
    path("statements/<day:day>/", day.statement, name="statement"),
    path("statements/<day:day>/<code:member>/", day.statement, name="statement"),
    path("statements/<day:day>/<code:member>/lines/", statement.lines, name="statement-lines"),
    path("health/", monitoring.health),
    path("ready/", monitoring.ready),
    path("metrics/", monitoring.Metrics.as_view()),
    path("api/v1/", include("clearing.site.api_urls")),
    path("admin/login/", RedirectView.as_view(pattern_name="login", query_string=True)),
    path("admin/clock/advance/", staff_only(today.advance_clock), name="advance-clock"),
    path("admin/prices/", staff_only(today.closing_prices), name="closing-prices"),
    path("admin/readiness/", staff_only(ready_to_open), name="readiness"),
    path("admin/debts/", staff_only(settlement_staff.debts), name="all-debts"),
    path("admin/opening/", staff_only(moving_in.opening_books), name="opening"),
    path("admin/compare/", staff_only(moving_in.compare), name="compare"),
    path("admin/find/", staff_only(search.search), name="search"),
    path("admin/import/", staff_only(uploads.import_page), name="import"),
    path("admin/risk/", staff_only(risk_now), name="risk-now"),
    path("admin/risk/backtest/", staff_only(oversight.group_backtests), name="backtest"),
    path("admin/risk/backtest/accounts/", staff_only(oversight.account_backtests), name="account-backtest"),
    path("admin/risk/stress/", staff_only(oversight.stress_results), name="stress"),
    path("admin/risk/stress/run/", staff_only(oversight.run_stress), name="run-stress"),
    path("admin/risk/fund/", staff_only(oversight.default_fund), name="fund"),
    path("admin/risk/fund/call/", staff_only(oversight.call_fund), name="call-fund"),
    path("admin/risk/editions/", staff_only(oversight.compare_editions), name="compare-editions"),
    path("admin/risk/rehearsal/", staff_only(oversight.rehearse), name="rehearse"),
    path("admin/", admin.site.urls),
]
