"""The outcome of the cross-validation."""

import textwrap
from dataclasses import dataclass
from itertools import groupby

from pommp_sym.display.digits import readable
from pommp_sym.display.record import Record
from pommp_sym.display.table import Table
from pommp_sym.scalars import Real


@dataclass(frozen=True, repr=False)
class Check(Record):
    """One quantity by two routes. `group` says which routes, `first` and `second` in that order."""

    group: str
    name: str
    first: Real
    second: Real
    difference: float
    tolerance: float
    passed: bool

    @classmethod
    def of(cls, group: str, name: str, first: Real, second: Real, tolerance: Real) -> "Check":
        difference = float(abs(first - second))
        # A NaN fails.
        passed = bool(difference <= tolerance)
        return cls(group, name, first, second, difference, float(tolerance), passed)

    def _digits(self) -> int:
        return 32

    def cells(self) -> tuple[str, str, str, str, str, str]:
        """Name, both values, difference, tolerance and verdict, as text."""
        digits = 32 if self.tolerance < 1e-15 else 13
        first, second = (readable(number, digits) for number in (self.first, self.second))
        verdict = "ok" if self.passed else "FAILED"
        return self.name, first, second, f"{self.difference:.1e}", f"{self.tolerance:.1e}", verdict


@dataclass(frozen=True, repr=False)
class Finding(Record):
    """Something that the checks show about the paper. It is no failure of ours."""

    name: str
    statement: str
    values: dict[str, float]


@dataclass(frozen=True, repr=False)
class Report(Record):
    passed: bool
    checks: tuple[Check, ...]
    findings: tuple[Finding, ...]

    def __bool__(self) -> bool:
        return self.passed

    @property
    def summary(self) -> str:
        failed = sum(not check.passed for check in self.checks)
        total = len(self.checks)
        return f"{failed} of {total} checks FAILED." if failed else f"All {total} checks passed."

    def __str__(self) -> str:
        lines = []
        for group, checks in groupby(self.checks, key=lambda check: check.group):
            lines += [group]
            for name, first, second, difference, tolerance, verdict in map(Check.cells, checks):
                lines += [f"  {verdict:<6}  {name}"]
                lines += [f"{'':10}{first:<36}  difference {difference}"]
                lines += [f"{'':10}{second:<36}  tolerance  {tolerance}"]
            lines += [""]
        for finding in self.findings:
            lines += [*textwrap.wrap(f"Finding: {finding.statement}", 80), ""]
        return "\n".join([*lines, self.summary])

    def _table(self) -> Table:
        return Table.of_rows(
            ("routes", "check", "first", "second", "difference", "tolerance", ""),
            ((check.group, *check.cells()) for check in self.checks),
            [*(finding.statement for finding in self.findings), self.summary],
        )
