from pathlib import Path

import pytest


@pytest.fixture
def files():
    """What the release wrote, and the history from which it did."""
    return Path(__file__).parent / "files"
