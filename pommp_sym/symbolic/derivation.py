"""What `derive` and `derive_kernel` return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy
from sympy import Basic, Expr, Symbol

from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.process_state import working_digits
from pommp_sym.results import Record
from pommp_sym.scalars import MAX_DIGITS, Number, Real, exact, to_mpf, whole
from pommp_sym.symbolic.definitions import written_out
from pommp_sym.symbolic.evaluation.numbers import substitute
from pommp_sym.symbolic.evaluation.stand_ins import with_stand_ins
from pommp_sym.symbolic.evaluation.values import Undefined, value
from pommp_sym.symbolic.latex import as_text
from pommp_sym.symbolic.notation import MODEL_SYMBOLS, C, T, lam, slope
from pommp_sym.symbolic.proof.narration import section
from pommp_sym.symbolic.proof.steps import Step, Steps

QUANTITIES = {"cycle_length": T, "cycle_cost": C, "average_cost": lam, "derivative": slope}


@dataclass(frozen=True, repr=False)
class Derivation(Record):
    """Closed forms for E[T], E[C], λ and dλ/dq̄, and the checked steps that lead to them.

    They are SymPy expressions in `pommp_sym.symbols` and in `parameters`, and hold where the
    condition `valid` is true. `definitions` has the same results in terms of named
    subexpressions, which is how they are shown.
    """

    title: str
    cycle_length: Expr
    cycle_cost: Expr
    average_cost: Expr
    derivative: Expr
    valid: Basic
    steps: tuple[Step, ...] = field(repr=False)
    definitions: Mapping[Symbol, Expr] = field(repr=False, compare=False)

    @classmethod
    def from_steps(
        cls, title: str, steps: Steps, valid: Basic, back: Mapping[Symbol, Expr] | None = None
    ) -> "Derivation":
        """`back` restores the user's own symbols and numbers, where stand-ins were used."""
        results = sympy.Tuple(*QUANTITIES.values(), valid)
        definitions = {s: substitute(e, back or {}) for s, e in steps.definitions.items()}
        whole = written_out(substitute(results, back or {}), definitions)
        length, cost, average, derivative, valid = with_stand_ins(whole)
        return cls(title, length, cost, average, derivative, valid, steps.done, definitions)

    @property
    def parameters(self) -> dict[str, Symbol]:
        """The symbols of the user's distributions or kernel, by name."""
        used = self.valid.free_symbols.union(*(e.free_symbols for e in self.definitions.values()))
        own = (s for s in used if type(s) is Symbol and s.name not in MODEL_SYMBOLS)
        return {symbol.name: symbol for symbol in sorted(own, key=str)}

    def step(self, name: str) -> Step:
        for step in self.steps:
            if step.name == name:
                return step
        names = [step.name for step in self.steps]
        raise InputError(f"there is no step {shown(name)}; {suggestion(name, names)}")

    def value(self, quantity: str, /, *, digits: int | None = None, **values: Number) -> Real:
        """One quantity at numbers given by name: `d.value("cycle_length", g=0.9, qbar=0.8)`.

        Refuses numbers for which the formula does not hold.
        """
        formula = getattr(self, checked_quantity(quantity))
        digits = None if digits is None else whole(digits, "digits", 1, MAX_DIGITS)
        needed = {s.name: s for s in formula.free_symbols | self.valid.free_symbols}
        if missing := sorted(needed.keys() - values.keys()):
            raise InputError(f"{quantity} also depends on {', '.join(missing)}; give each by name")
        with working_digits((digits or 17) + 40):
            point = {symbol: to_mpf(exact(values[name], name)) for name, symbol in needed.items()}
            try:
                if not value(self.valid, point):
                    raise Undefined(f"it needs {shown(self.valid, 200)}")
                result = value(formula, point)
            except Undefined as reason:
                raise InputError(
                    f"the formula does not hold at these values, as {reason}; change them"
                ) from None
        return float(result) if digits is None else result

    def latex(self, label: str = "derivation") -> str:
        """A LaTeX section that needs only amsmath. Its labels start with `pommp:` and `label`."""
        return section(self.title, self.steps, label)

    def as_dict(self) -> dict[str, Any]:
        steps = [
            {"name": step.name, "sides": [str(side) for side in step.sides], "check": step.check}
            for step in self.steps
        ]
        return {name: str(item) for name, item in self._items()} | {"steps": steps}

    def _rows(self) -> list[tuple[str, str]]:
        named = [(str(name), as_text(meaning)) for name, meaning in self.definitions.items()]
        return [("derivation", self.title), *named, ("valid", as_text(self.valid))]


def checked_quantity(quantity: object) -> str:
    if not isinstance(quantity, str) or quantity not in QUANTITIES:
        hint = suggestion(str(quantity), QUANTITIES)
        raise InputError(f"the quantity is {shown(quantity)}; {hint}")
    return quantity
