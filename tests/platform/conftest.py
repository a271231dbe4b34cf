import pytest

from tests.platform.debian import debian_server
from tests.platform.processes import Family


@pytest.fixture
def family():
    family = Family()
    yield family
    family.close()


@pytest.fixture(scope="session")
def debian():
    with debian_server() as server:
        yield server
