import pytest


@pytest.fixture
def desk(house):
    house.begin("2023-11-20 11:30")
    house.account("AD", "A", "daily")
    house.account("AR", "A", "residual")
    house.member("C")
    house.fund("A1", "A2", "AD", "AR", "N1", "B1", "C1")
    house.fixings("2023-11-17", {"IBR-ON": 12, "USD-RATE": 5})
    house.load(
        "date,name,value\n"
        + "\n".join(f"2023-11-{n},TRM,{4000 + n}\n2023-11-{n},IBR-ON,12" for n in range(20, 29))
    )
    house.signer = house.user("signer", "A")
    return house
