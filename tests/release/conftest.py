from pathlib import Path

import pytest


@pytest.fixture
def files():
    """What the releases wrote, and the history from which they did."""
    return Path(__file__).parent / "files"
