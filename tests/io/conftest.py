import pytest


@pytest.fixture
def table(tmp_path):
    """Saves text or bytes as t.csv."""

    def save(text):
        (tmp_path / "t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / "t.csv"

    return save
