import pytest

from tests.clearing.day.opening_files import FORWARD, FUTURE, SWAP


@pytest.fixture
def load(house, command, tmp_path):
    house.prices("2023-11-17", {FUTURE: 4000, FORWARD: 4050, SWAP: 12})

    def run(kind, text, *more, on="2023-11-17"):
        (path := tmp_path / "file.csv").write_text(text)
        return command("load", path, "--kind", f"opening-{kind}", "--date", on, *more)

    return run
