"""Staff's page for each thing. A page spans the apps, so all of them are here."""

from clearing.site.pages import (  # noqa: F401  (importing registers them)
    accounts,
    closes,
    defaults,
    deliveries,
    margins,
    members,
    payments,
    series,
    trades,
    work,
)
