"""A small house's opening books, as of 2023-11-17."""

FUTURE, FORWARD, SWAP = "TRM 2023-12", "NDF 2024-01-15", "OIS-FUT 2024-02-19 from 2023-11-17"
HEADER = "account,product,expiry,quantity,start,trade_price\n"
POSITIONS = (
    HEADER
    + "A1,TRM,2023-12,10,,\nB1,TRM,2023-12,-10,,\nN1,NDF,2024-01-15,1000,,\nB1,NDF,2024-01-15,-1000,,\n"
)
COLLATERAL = (
    "account,asset,quantity,purpose\nA1,COP,100000000,\nB1,COP,900000000,\nB1,COP,5000,default-fund\n"
)
