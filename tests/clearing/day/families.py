"""A close that holds every family. B1 is on the other side of all of it."""

CALL, FORWARD, SWAP = "TRM-OPT 2023-12 4100 C", "NDF 2024-01-15", "OIS-FORM 2023-11-27 from 2023-11-20"
ENDING, CLOSED_OUT = "NDF 2023-11-20", "OIS-FORM 2023-11-22 from 2023-11-20"
# The account, its quantity, its price, and the close's figure.
HELD = {
    "TRM 2023-12": ("A1", 10, 4090, 4100),
    "TRM 2024-03": ("A1", -6, 4170, 4180),
    FORWARD: ("A1", 123_457, "4120.55", "4133.333333"),
    ENDING: ("A1", 1000, 4070, None),
    "TRM-OPT-OTC 2024-02-15 4012.125 P": ("A1", -77_777, 50, "17.35"),
    "COL-MINI 2023-12": ("A1", -40, 1150, "1151.3"),
    "ECOPETROL-DEL 2023-12": ("A1", 30, 2400, 2410),
    "ECOPETROL-OPT 2024-03 2300 C": ("A1", -4, 250, 30),
    "ELS 2023-12": ("A1", 3, 495, 497),
    CALL: ("A2", -1, 65, 16),
    "TFIT16300632-FUT 2023-12": ("N1", 100, "80.1", 80),
    "TFIT16090736-FUT 2023-12": ("N1", -100, 70, 70),
}


def close_every_family(house):
    house.begin("2023-11-20 11:30")
    house.account("A3", "A", "third-party")
    house.account("A4", "A", "third-party")
    house.fund("A1", "A3", "A4", "B1")
    house.deposit("A2", 10_000_000)
    house.fixings("2023-11-01", {"DURATION:TFIT16300632": "5.8", "DURATION:TFIT16090736": "7.4", "HEDGE:ECOPETROL": "1.3"})  # fmt: skip
    house.fixings("2023-11-17", {"ECOPETROL": 2400, "IBR-ON": "12.3", "USD-RATE": "5.3"})
    house.fixings("2023-11-20", {"TRM": 4080})
    house.fixings("2023-12-18", {"DIVIDEND:ECOPETROL": 100})
    for series, (account, quantity, price, _) in HELD.items():
        house.trade(series, abs(quantity), price, *((account, "B1") if quantity > 0 else ("B1", account)))
    house.trade(SWAP, 3, "11.5", "A3")
    house.trade(SWAP, 1, "11.725", "B1", "A3")
    house.trade(CLOSED_OUT, 1, "12.36", "A4")
    house.trade(CLOSED_OUT, 1, 12, "B1", "A4")
    house.fixings("2023-11-21", {"TRM": 4080})
    closes = {series: figure for series, (*_, figure) in HELD.items() if figure}
    house.close(closes | {SWAP: "11.86"}, {"ECOPETROL": 2405})
    return house


def leave_unvalued(house):
    """On 2023-11-21, A2's short call has no dollar rate. A1 holds a future."""
    house.fixings("2023-10-20", {"USD-RATE": "5.3"})
    house.fixings("2023-11-20", {"IBR-ON": "12.3", "TRM": 4080})
    house.fixings("2023-11-21", {"TRM": 4080})
    house.fixings("2023-11-22", {"TRM": 4080})
    house.trade(CALL, 1, 65, "B1", "A2")
    house.trade("TRM 2023-12", 10, 4100, "A1", "N1")
    house.prices("2023-11-21", closes := {CALL: 16, "TRM 2023-12": 4100})
    house.close(closes)
    house.at("2023-11-21 19:00")
