"""Whether two generated texts differ by more than another machine's rounding could explain."""

import re
from decimal import Decimal
from itertools import zip_longest

_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+|\s*\\times\s*10\^\{-?\d+\})?)")
# Errors and differences this small are themselves rounding, and may change entirely.
_NOISE = Decimal("1e-9")


def differences(committed, fresh, *, data=False):
    """The pairs of lines that differ. In `data`, numbers have more digits than are stable."""
    lines = zip_longest(committed.splitlines(), fresh.splitlines(), fillvalue="")
    return [(old, new) for old, new in lines if not _same(old, new, data)]


def without_residues(report):
    """The verification table, less what rounding alone decides.

    That is each difference, which its two values imply.
    """
    rows = []
    for row in report.splitlines():
        cells = row.split(" & ")
        if len(cells) == 5:
            # Taken apart, so that a tiny tolerance is not excused as noise.
            tolerance = cells[4].replace(r"\times", " by ")
            cells = [*cells[:3], tolerance]
        rows.append(" & ".join(cells))
    return "\n".join(rows)


def _same(old, new, data):
    old, new = (_NUMBER.split(re.sub(r"\\phantom\{[.0]*\}", "", text)) for text in (old, new))
    return old[::2] == new[::2] and all(
        _close(a, b, data) for a, b in zip(old[1::2], new[1::2], strict=True)
    )


def _close(old, new, data):
    a, b = (Decimal(re.sub(r"\s*\\times\s*10\^\{(.*)\}", r"e\1", text)) for text in (old, new))
    if a == b or max(abs(a), abs(b)) < _NOISE:
        return True
    if re.fullmatch(r"-?\d+", old) and re.fullmatch(r"-?\d+", new):
        return False
    if data:  # a threshold is the least stable: good to 1e-7
        return abs(a - b) <= (Decimal("2e-7") if abs(a) < 1 else Decimal("1e-8") * abs(a))
    return abs(a - b) <= Decimal(10) ** min(a.as_tuple().exponent, b.as_tuple().exponent)
