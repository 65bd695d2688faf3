"""The package's own checks take a while, so the tests that need them all share one run."""

from functools import cache

import pytest
from click.testing import CliRunner

from pommp_sym.cli import main
from pommp_sym.verification import suite


@cache
def own_checks():
    """What `pommp verify --json` printed, with the `report` that it printed."""
    run_suite, reports = suite.run_suite, []

    def recorded(progress):
        reports.append(run_suite(progress))
        return reports[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(suite, "run_suite", recorded)
        run = CliRunner().invoke(main, ["verify", "--json"], catch_exceptions=False)
    (run.report,) = reports
    return run
