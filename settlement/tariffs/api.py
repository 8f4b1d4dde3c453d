from rest_framework import generics, serializers

from core.api import views
from settlement.tariffs import selectors
from settlement.tariffs.models import Charge, Invoice, InvoiceLine


class ChargeSerializer(serializers.ModelSerializer):
    member = serializers.CharField(source="member.code")
    amount = serializers.DecimalField(max_digits=None, decimal_places=2, allow_null=True)

    class Meta:
        model = Charge
        fields = ["member", "date", "fee", "subject", "quantity", "rate", "amount", "explanation", "status"]


class Charges(views.List):
    """Fees as they accrue, and activity that has no tariff."""

    selector = selectors.charges
    serializer_class = ChargeSerializer
    filterset_class = views.filters(
        member="member__code", fee="fee", status="status", **views.date_range("date")
    )


class LineSerializer(serializers.ModelSerializer):
    class Meta:
        model = InvoiceLine
        exclude = ["id", "invoice"]


class InvoiceSerializer(serializers.ModelSerializer):
    member = serializers.CharField(source="member.code")

    class Meta:
        model = Invoice
        fields = ["number", "member", "month", "issued_on", "total", "corrects"]


class WholeInvoice(InvoiceSerializer):
    lines = LineSerializer(many=True)

    class Meta(InvoiceSerializer.Meta):
        fields = [*InvoiceSerializer.Meta.fields, "lines"]


class Invoices(views.List):
    """Invoices, and the credit notes that correct them."""

    selector = selectors.invoices
    serializer_class = InvoiceSerializer
    filterset_class = views.filters(member="member__code", **views.date_range("month"))


class OneInvoice(views.Visible, generics.RetrieveAPIView):
    """An invoice with its lines."""

    selector = selectors.invoices
    serializer_class = WholeInvoice
    lookup_field = "number"
