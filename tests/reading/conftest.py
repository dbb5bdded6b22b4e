import pytest


@pytest.fixture
def saved(tmp_path):
    """Write a text to a file in an empty folder, and return its path."""

    def save(name, text, encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        return path

    return save
