import pytest

import sask
from support import solved


@pytest.fixture(scope="session")
def decay():
    return sask.solve(solved.DECAY)


@pytest.fixture(scope="session")
def blown_up():
    return solved.solve_quietly(solved.BLOW_UP)


@pytest.fixture(scope="session")
def heat():
    return sask.solve(solved.HEAT)


@pytest.fixture(scope="session")
def additive():
    return sask.solve(solved.ADDITIVE)
