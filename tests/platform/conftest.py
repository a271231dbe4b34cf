import pytest

from tests.platform.processes import Family


@pytest.fixture
def family():
    family = Family()
    yield family
    family.close()
