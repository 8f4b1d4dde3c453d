import subprocess
import sys
from pathlib import Path

import pytest
from django.core.management import call_command

from tests.house import House
from tests.processes import live

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_the_description_is_valid_and_complete(tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yaml")
    assert "/api/v1/collateral/requests/" in (tmp_path / "schema.yaml").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("who", "paths"),
    [
        (("administrator", "A"), "^/api/v1/(?!trade|files|quotes)"),
        (("venue",), "^/api/v1/trade"),
        (("operator",), "^/api/v1/(files|quotes|mends)"),
    ],
)
def test_schemathesis_finds_nothing(committed, tmp_path, who, paths):
    house = House()
    house.fixings("2023-11-17", {"TFIT16280428": 87, "TRM": 4000})
    house.fund()
    house.deposit("A1", 1000, "TFIT16280428")
    house.trade("TRM 2023-12", 10, 4100)
    house.close({"TRM 2023-12": 4110})
    house.at("2023-11-21 10:00")
    # Real values, so that requests get past the first look-up.
    (tmp_path / "schemathesis.toml").write_text(
        '[parameters]\n"path.account" = "A1"\n"path.member" = "A"\n"path.day" = "2023-11-20"\n'
    )
    with live(tmp_path) as url:
        options = [
            f"--checks={CHECKS}",
            "--max-examples=10",
            "--seed=1",
            "--phases=fuzzing",
            f"--include-path-regex={paths}",
        ]
        options += [
            "--generation-database=none",
            "--suppress-health-check=all",
            f"--header=Authorization: Bearer {house.token(*who)}",
        ]
        done = subprocess.run(
            [Path(sys.executable).with_name("st"), "run", f"{url}/api/v1/schema/", *options],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr
