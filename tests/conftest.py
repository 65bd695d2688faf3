import gc
import os
import shutil

import pytest
from click.testing import CliRunner
from hypothesis import settings

from pommp_sym.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """SymPy makes many short-lived objects, and each collection would scan every module again."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_runtest_setup(item):
    if item.get_closest_marker("tex") and not shutil.which("pdflatex"):
        if os.environ.get("CI"):
            pytest.fail("pdflatex is missing, and CI may not skip the tests that need it")
        pytest.skip("needs pdflatex")


@pytest.fixture
def pommp():
    """Run the command line in this process. Any error but our own propagates."""

    def run(*arguments):
        return CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)

    return run
