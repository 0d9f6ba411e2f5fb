import pytest

from hearbeam.evaluation import responses


@pytest.fixture(autouse=True)
def response_cache(tmp_path, monkeypatch):
    """Impulse responses go to a temporary folder, while compiled kernels stay where they are."""
    monkeypatch.setattr(responses, "cache_folder", lambda: tmp_path)
    return tmp_path / "impulse-responses"
