from django.urls import path, re_path
from drf_spectacular.views import SpectacularJSONAPIView, SpectacularSwaggerSplitView

from clearing.day import api as day
from clearing.day import downloads
from clearing.day.statement import api as statement
from clearing.mends import api as mends
from clearing.mends.models import Mend
from clearing.oversight import api as oversight
from clearing.site import uploads
from clearing.trades.api import amendments, trades, what_if
from collateral import api as collateral
from core.api import errors
from instruments import api as instruments
from members.api import views as members
from settlement import api as settlement
from settlement.tariffs import api as tariffs

app_name = "api"

urlpatterns = [
    path("", SpectacularSwaggerSplitView.as_view(url_name="api:schema", throttle_classes=[]), name="docs"),
    path("schema/", SpectacularJSONAPIView.as_view(throttle_classes=[]), name="schema"),
    path("products/", instruments.Products.as_view()),
    path("products/<code:code>/series/", instruments.ListedSeries.as_view()),
    path("accounts/", members.Accounts.as_view()),
    path("trades/", trades.Trades.as_view()),
    path("trades/<code:id>/", trades.OneTrade.as_view()),
    path("trades/<code:id>/annul/", mends.AnnulTrade.as_view()),
    path("trades/<code:id>/correct/", mends.CorrectTrade.as_view()),
    path("mends/", mends.Mends.as_view()),
    path("mends/annulments/", mends.proposing(Mend.Kind.ANNULMENT, mends.NewAnnulment)),
    path("mends/corrections/", mends.proposing(Mend.Kind.CORRECTION, mends.NewCorrection)),
    path("mends/final-prices/", mends.proposing(Mend.Kind.FINAL_PRICE, mends.NewFinalPrice)),
    path("mends/payments/", mends.proposing(Mend.Kind.PAYMENT, mends.NewPayment)),
    path("mends/adjustments/", mends.proposing(Mend.Kind.ADJUSTMENT, mends.NewAdjustment)),
    path("mends/proposals/", mends.Proposals.as_view()),
    path("mends/proposals/<id:id>/approve/", mends.Approve.as_view()),
    path("mends/proposals/<id:id>/decline/", mends.Decline.as_view()),
    path("prices/", day.Prices.as_view()),
    path("closes/<day:day>/file/", downloads.CloseFile.as_view()),
    path("statements/<day:day>/<code:member>/positions/", downloads.Positions.as_view()),
    path("statements/<day:day>/<code:member>/secl.004/", downloads.NetPositions.as_view()),
    path("statements/<day:day>/<code:member>/secl.005/", downloads.MarginReport.as_view()),
    path("trade-batches/", trades.Batches.as_view()),
    path("trade-files/", uploads.TradeFiles.as_view()),
    path("files/", uploads.DataFiles.as_view()),
    path("positions/", trades.Positions.as_view()),
    path("legs/", trades.Legs.as_view()),
    path("amendments/", amendments.Amendments.as_view()),
    path("allocations/", amendments.Allocations.as_view()),
    path("give-ups/", amendments.GiveUps.as_view()),
    path("give-ups/<id:id>/consent/", amendments.ConsentToGiveUp.as_view()),
    path("give-ups/<id:id>/turn-down/", amendments.TurnDownGiveUp.as_view()),
    path("position-moves/", amendments.Moves.as_view()),
    path("corporate-events/", amendments.CorporateEvents.as_view()),
    path("deliveries/", settlement.Deliveries.as_view()),
    path("deliveries/<id:id>/notify/", settlement.Notify.as_view()),
    path("deliveries/<id:id>/choose-cash/", settlement.ChooseCash.as_view()),
    path("debts/<code:member>/", settlement.Debts.as_view()),
    path("withheld/", settlement.WithheldTransfers.as_view()),
    path("set-offs/", settlement.SetOffs.as_view()),
    path("late-events/", settlement.LateEvents.as_view()),
    path("margins/", day.Margins.as_view()),
    path("margins/<day:day>/<code:account>/", day.OneMargin.as_view()),
    path("what-if/portfolio/", what_if.PortfolioMargin.as_view()),
    path("what-if/account/", what_if.AccountMargin.as_view()),
    path("quotes/", instruments.Quotes.as_view()),
    path("events/", members.Events.as_view()),
    path("webhooks/", members.Webhooks.as_view()),
    path("collateral/assets/", collateral.Assets.as_view()),
    path("collateral/holdings/", collateral.Holdings.as_view()),
    path("collateral/cover/", collateral.Covers.as_view()),
    path("collateral/limit/", collateral.IntradayLimit.as_view()),
    path("collateral/requests/", collateral.Requests.as_view()),
    path("collateral/requests/<id:id>/", collateral.OneRequest.as_view()),
    path("collateral/requests/<id:id>/cancel/", collateral.CancelRequest.as_view()),
    path("collateral/extensions/", collateral.Extensions.as_view()),
    path("collateral/calls/", collateral.Calls.as_view()),
    path("accounts/<code:code>/equity-only/", collateral.EquityOnly.as_view()),
    path("what-if/file/", what_if.FileMargin.as_view()),
    path("stress-results/", oversight.StressResults.as_view()),
    path("fund-shares/", oversight.FundShares.as_view()),
    path("fees/", tariffs.Charges.as_view()),
    path("invoices/", tariffs.Invoices.as_view()),
    path("invoices/<id:number>/", tariffs.OneInvoice.as_view()),
    path("obligations/", settlement.Obligations.as_view()),
    path("cash-flows/", settlement.CashFlows.as_view()),
    path("statements/<day:day>/<code:member>/lines/", statement.lines("json")),
    path("statements/<day:day>/<code:member>/lines/csv/", statement.lines("csv")),
    path("statements/<day:day>/<code:member>/lines/xlsx/", statement.lines("xlsx")),
    path("statements/<day:day>/<code:member>/", day.OneStatement.as_view()),
    re_path("", errors.not_found),
]
