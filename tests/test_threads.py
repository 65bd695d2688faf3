"""The package leaves the settings of the whole process as it found them, from any thread."""

import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import flint
import matplotlib
import mpmath
import openpyxl
import pytest
import sympy
from scipy import stats

import pommp_sym as ps
from pommp_sym import plot, process_state
from pommp_sym.paper.models import paper_model, uniform_model
from pommp_sym.records import read_records

NORMALS, UNIFORM = paper_model(10, 10), uniform_model()


def settings():
    return {
        "mpmath": mpmath.mp.prec,
        "flint": (flint.ctx.prec, flint.ctx.cap),
        "rcParams": dict(dict.items(matplotlib.rcParams)),
        "warnings": list(warnings.filters),
    }


def digits(_):
    return ps.evaluate(UNIFORM, 0.85, digits=16).as_dict()


def cost_figure(_):
    ax = plot.cost(NORMALS)
    return plot.data(ax), ax.xaxis.label.get_fontfamily()


def skewed_sweep(_):
    model = ps.Model(stats.skewnorm(2, 100, 10), stats.skewnorm(2, 120, 10), 0.9, 20)
    with ThreadPoolExecutor(2) as executor:
        result = ps.sweep(model, K=[10, 20, 40], executor=executor)
    assert not result.failures
    return result.rows()


def workbook(path):
    return repr(read_records(path))


def derivation(_):
    derived = ps.derive("power(2, 3)", "power(4, 3)")
    return derived.latex(), str(derived), derived.value("cycle_length", g=0.9, qbar=0.85)


def kernel(_):
    return ps.derive_kernel("exp(-u)", "v/2", "u", (0, 1), 1).latex()


def formula(_):
    text = "Piecewise((1 + exp(qbar), qbar < 0.82), (2, True))"
    return str(ps.verify(UNIFORM, text, "cycle_length", (0.8, 0.85)))


def certificate(_):
    return ps.certify(NORMALS, width=1e-3).as_dict()


JOBS = [digits, cost_figure, skewed_sweep, workbook, derivation, kernel, formula, certificate]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    book, path = openpyxl.Workbook(), tmp_path_factory.mktemp("threads") / "costs.xlsx"
    for row in ["cost", *range(50)]:
        book.active.append([row])
    book.save(path)
    return path


@pytest.fixture(scope="module")
def alone():
    """Each job's result with no other thread about."""
    return {}


@pytest.fixture
def unguarded(monkeypatch):
    """The changes made without the lock. A race may not show in one run, but these always do."""
    changes = []

    def watched(name, change):
        def watch(owner, *arguments):
            is_shared = owner is mpmath.mp or not isinstance(owner, mpmath.MPContext)
            if is_shared and not process_state._lock._is_owned() and not importing():
                changes.append(name)
            return change(owner, *arguments)

        return watch

    for name in ("prec", "dps"):
        old = getattr(mpmath.MPContext, name)
        monkeypatch.setattr(mpmath.MPContext, name, old.setter(watched(name, old.fset)))
    for kind, name in (
        (warnings.catch_warnings, "__enter__"),
        (matplotlib.RcParams, "__setitem__"),
    ):
        monkeypatch.setattr(kind, name, watched(kind.__name__, getattr(kind, name)))
    return changes


def importing():
    frame = sys._getframe()
    while frame and "importlib._bootstrap" not in frame.f_code.co_filename:
        frame = frame.f_back
    return frame is not None


def test_the_watch_sees_sympy_change_the_precision(unguarded):
    sympy.erf(sympy.Rational(17, 19)).evalf(40)
    assert "prec" in unguarded


@pytest.mark.parametrize("job", JOBS)
def test_settings_change_only_under_the_lock(job, path, alone, unguarded):
    alone[job] = job(path)
    assert unguarded == []


def test_side_by_side_each_job_gives_what_it_gives_alone(path, alone):
    jobs = [digits, digits, cost_figure, cost_figure, workbook, *JOBS[2:]]
    expected = [alone.get(job) or job(path) for job in jobs]
    before, interval = settings(), sys.getswitchinterval()
    sys.setswitchinterval(2e-4)
    try:
        with ThreadPoolExecutor(len(jobs)) as executor:
            found = list(executor.map(lambda job: job(path), jobs))
    finally:
        sys.setswitchinterval(interval)
    assert settings() == before
    assert found == expected


def test_styles_that_end_out_of_order_are_undone():
    before = settings()
    first, second = plot.style(), plot.style()
    first.__enter__(), second.__enter__()
    first.__exit__(None, None, None)
    assert matplotlib.rcParams["font.size"] == 9
    second.__exit__(None, None, None)
    assert settings() == before


def test_quiet_in_one_thread_hides_no_warning_of_another():
    other = threading.Thread(target=warnings.warn, args=["theirs"])
    with pytest.warns(UserWarning) as said, process_state.quietly():
        warnings.warn("ours", stacklevel=1)
        other.start()
        other.join()
    assert [str(warning.message) for warning in said] == ["theirs"]
