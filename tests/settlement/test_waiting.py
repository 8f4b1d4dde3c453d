"""Why an obligation, a round or a delivery waits."""

import pytest

from gateways.models import SimulatedBehaviour
from settlement.models import Delivery, Obligation, Round
from settlement.selectors import waiting
from tests.settlement.test_delivery import due  # noqa: F401
from tests.settlement.test_payments import owing  # noqa: F401


def told(**reader):
    found = list(Obligation.objects.order_by("member__code"))
    why = waiting.of_obligations(found, **reader)
    return [*(why[one.pk] for one in found), waiting.of_round(Round.objects.get(), **reader)]


def test_a_round_from_its_close_to_its_end(owing):  # noqa: F811
    assert set(told()) == {
        "The round opens at 07:00 on 2023-11-21. Debtors pay by 08:00, and then creditors are paid."
    }
    SimulatedBehaviour.objects.create(member=owing["B"], delay_minutes=150)
    owing.at("2023-11-21 07:30")
    creditor, debtor, round_ = told()
    assert creditor == round_ and creditor.endswith(
        "still waits for B. Debtors are due by 08:00 on 2023-11-21."
    )
    assert debtor == (
        "It waits for the bank's answer to the order sent at 07:00 on 2023-11-21. It is due by 08:00 on 2023-11-21."
    )
    assert " B" not in " ".join(told(for_member=True))
    owing.at("09:00")
    assert told()[1].endswith(
        "It is late, and the last deadline is 14:00 on 2023-11-21. "
        "If it is still unpaid then, the member gets a default notice. It holds up the payments to A."
    )
    assert told()[0].endswith("The debtors' last deadline is 14:00 on 2023-11-21.")
    assert " A." not in told(for_member=True)[1]
    owing.at("09:30")
    assert told() == [
        "The house paid it at 09:30 on 2023-11-21.",
        "The member paid it at 09:30 on 2023-11-21.",
        "Every payment was settled by 09:30 on 2023-11-21.",
    ]


@pytest.mark.slow
def test_a_delivery_names_who_fails_only_to_staff(due):  # noqa: F811
    def why(**reader):
        return waiting.of_delivery(Delivery.objects.get(), **reader)

    assert "notices until 21:59 on 2023-12-21" in why()
    due.at("22:00")
    assert "due to begin at 07:00 on 2023-12-26" in why()
    SimulatedBehaviour.objects.create(member=due["B"], refusals=1000)
    due.at("2023-12-26 09:00")
    assert why() == "It waits for securities or cash from B. They are due by 14:00 on 2023-12-26."
    assert " B" not in why(for_member=True)
    due.at("17:00")
    # Four business days on, past the closing on the 29th and New Year's Day.
    assert "has not bought in by 17:00 on 2024-01-03" in why()
    assert why() in due.today()
