import pytest

from tests.fix import Peer, kinds


@pytest.fixture
def peer(house):
    """Makes a venue's, or with a code a member's."""
    made = []

    def make(member=None, scopes=None):
        made.append(Peer(house.token("viewer" if member else "venue", member, scopes), member or "BVC"))
        return made[-1]

    yield make
    for one in made:
        one.drop()


@pytest.fixture
def venue(peer):
    logged_on = peer()
    assert kinds(logged_on.log_on()) == ["A"]
    return logged_on
