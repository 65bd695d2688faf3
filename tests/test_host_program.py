"""Living in another program: its warnings and its encoding."""

import os
import subprocess
import sys

WARNINGS = """
import warnings
from scipy import stats
import pommp_sym as ps

def solve():
    ps.solve(ps.Model(stats.lognorm(0.5, scale=100), stats.lognorm(0.6, scale=150), g=0.9, K=20))

solve()  # a library may add filters as it loads
before = list(warnings.filters)
solve()
assert warnings.filters == before
warnings.warn("mine")
"""


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, check=False, env=os.environ | environment)


def test_a_solve_leaves_the_warnings_as_they_were():
    """The option means something from Python 3.14, and is passed over before."""
    run = python("-X", "context_aware_warnings=1", "-c", WARNINGS)
    assert run.returncode == 0, run.stderr
    assert b"UserWarning: mine" in run.stderr


def test_characters_that_the_encoding_lacks_are_spelt_out():
    program = (
        "from pommp_sym.cli import main, output; main(['--version'], standalone_mode=False);"
        r"output.note('m\u2082 \u2212 m1 \u2264 \u03bb q\u0304 \u03b2 \xe9 \u0416')"
    )
    run = python("-c", program, PYTHONIOENCODING="cp1252")
    assert run.stderr.decode("cp1252").strip() == r"m2 - m1 <= lambda qbar beta é \u0416"
