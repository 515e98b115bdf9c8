import pytest


@pytest.fixture
def save(tmp_path):
    return lambda model, name="model.xml": model.save(tmp_path / name)
