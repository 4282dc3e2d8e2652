import pytest

from jaxstore._readers import body


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a scratch file, and return its path."""

    def write(content, name="prices.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(params=["short", "long"])
def either_length(request, monkeypatch):
    """Long files take a faster way, which must lead to the same result."""
    if request.param == "long":
        monkeypatch.setattr(body, "LONG_FILE_BYTES", 0)
