"""Post a bond, see what it counts for, ask for too much back, and swap the bond for cash.

python collateral_client.py http://127.0.0.1:8000 TOKEN ACCOUNT BOND
"""

import sys
import time
import uuid

import requests

address, token, account, bond = sys.argv[1:]
api = f"{address}/api/v1/collateral"
web = requests.Session()
web.headers["Authorization"] = f"Bearer {token}"


def ask(**sides):
    """Make a request, and follow it to its end. Sending it again with the same key would be safe."""
    key = {"Idempotency-Key": str(uuid.uuid4())}
    response = web.post(f"{api}/requests/", json={"account": account, **sides}, headers=key)
    response.raise_for_status()
    request = response.json()
    while not request["ended_at"]:
        time.sleep(0.2)
        request = web.get(f"{api}/requests/{request['id']}/").json()
    print(request["kind"], request["status"], request["reason"])


def show():
    for holding in web.get(f"{api}/holdings/", params={"account": account, "purpose": "position"}).json()[
        "results"
    ]:
        print(" ", holding["quantity"], holding["asset"], "counts for", holding["counted"])


bonds = {"asset": bond, "quantity": "200000000"}
ask(incoming=bonds)
show()
ask(outgoing=bonds)
ask(outgoing=bonds, incoming={"asset": "COP", "quantity": "150000000"})
show()
