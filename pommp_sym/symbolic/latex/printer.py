"""One expression as LaTeX or as plain text, in the paper's notation."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import sympy
from sympy import And, Basic, Expr, Or, Symbol
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from pommp_sym.symbolic.evaluation.special import SpecialFunction
from pommp_sym.symbolic.latex.names import our_name, users_name
from pommp_sym.symbolic.latex.ordering import as_product, ordered_terms
from pommp_sym.symbolic.notation import Letter

_SETTINGS = {"ln_notation": True, "inv_trig_style": "full"}
_TALL = re.compile(r"\\(frac|int|sum|prod|left|sqrt|begin|bigg|hole)")
_HOLE = re.compile(r"\\hole(\d+);")


@lru_cache(maxsize=4096)
def tex(expression: Basic) -> str:
    """Math-mode LaTeX, on one line however long."""
    return str(_Printer(_SETTINGS).doprint(expression))


def around_arguments(expression: Basic) -> tuple[list[str], list[Basic]]:
    """The LaTeX before, between and after the arguments that stand on the line; and those."""
    printer = _Printer(_SETTINGS)
    printer.holes = [argument for argument in expression.args if not argument.is_Atom]
    # SymPy puts braces around some arguments, and a line cannot break inside them.
    printed = re.sub(r"(?<![_^])\{(\\left\(.*\\right\))\}$", r"\1", printer.doprint(expression))
    printed = re.sub(r"\{(\\hole\d+;)\}(?=\\right)", r" \1", printed)
    first, *rest = _HOLE.split(printed)
    texts, arguments = [first], []
    for number, text in zip(rest[::2], rest[1::2], strict=True):
        argument = printer.holes[int(number)]
        if texts[-1].count("{") > texts[-1].count("}"):
            texts[-1] += tex(argument) + text
        else:
            texts.append(text)
            arguments.append(argument)
    return texts, arguments


def as_text(expression: Basic) -> str:
    """Plain text, with terms in the same order."""
    return str(_TextPrinter().doprint(expression))


def is_tall(latex: str) -> bool:
    return bool(_TALL.search(latex))


def bracketed(inside: str) -> str:
    if is_tall(inside):
        return rf"\left({inside}\right)"
    return rf"\bigl({inside}\bigr)" if "(" in inside else f"({inside})"


class _Printer(LatexPrinter):  # type: ignore[misc]
    _in_script = False
    #: Parts to leave out, each marked by its number in this list.
    holes: Sequence[Basic] = ()

    def _print(self, part: Any, **settings: Any) -> str:
        if isinstance(part, Basic) and part in self.holes:
            return rf"\hole{self.holes.index(part)};"
        return str(super()._print(part, **settings))

    def _print_Symbol(self, symbol: Symbol, style: str = "plain") -> str:
        return our_name(symbol.name) if isinstance(symbol, Letter) else users_name(symbol.name)

    _print_Dummy = _print_Symbol

    def _print_Float(self, number: Expr) -> str:
        return str(super()._print_Float(sympy.Float(number, 15)))

    def _print_Add(self, expression: Expr, order: Any = None) -> str:
        terms = [self._print(term) for term in ordered_terms(expression)]
        rest = (f" - {term[1:].lstrip()}" if term[0] == "-" else f" + {term}" for term in terms[1:])
        return str(terms[0] + "".join(rest))

    def _print_Mul(self, expression: Expr) -> str:
        negative, above, below = as_product(expression)
        sign = "-" if negative else ""
        if not below:
            return sign + self._factors(above, alone=not negative)
        if self._in_script:
            under = self._factors(below, alone=False)
            under = bracketed(under) if len(below) > 1 else under
            return f"{sign}{self._factors(above, alone=False)}/{under}"
        # An integral or a tall bracket reads better beside a fraction than on top of it.
        beside = [f for f in above if len(above) > 1 and is_tall(self._print(f))]
        beside = [f for f in beside if not f.is_Pow or f.base.is_Add]
        above = [factor for factor in above if factor not in beside]
        fraction = rf"\frac{{{self._factors(above)}}}{{{self._factors(below)}}}"
        return sign + fraction + (self._factors(beside, alone=False) if beside else "")

    def _print_Rational(self, number: Expr) -> str:
        return str(number) if self._in_script else str(super()._print_Rational(number))

    def _factors(self, factors: list[Expr], alone: bool = True) -> str:
        if alone and len(factors) == 1:
            return str(self._print(factors[0]))
        printed = [bracketed(self._print(f)) if f.is_Add else self._print(f) for f in factors]
        joined = printed[0] if printed else "1"
        for factor in printed[1:]:
            joined += (r" \cdot " if factor[0].isdigit() else r"\,") + factor
        return str(joined)

    def _print_Pow(self, power: Expr) -> str:
        base, exponent = power.args
        if exponent.as_coeff_Mul()[0].is_negative:
            return self._print_Mul(power)
        if exponent == sympy.S.Half:
            return rf"\sqrt{{{self._print(base)}}}"
        printed = self._print(base)
        bare = base.is_Symbol or base.is_NumberSymbol or (base.is_Integer and base > 0)
        if not bare or "'" in printed or "^" in printed:
            printed = bracketed(printed)
        return f"{printed}^{{{self._script(exponent)}}}"

    def _script(self, expression: Expr) -> str:
        before, self._in_script = self._in_script, True
        printed = self._print(expression)
        self._in_script = before
        return str(printed)

    def _print_ExpBase(self, power: Expr, exp: Any = None) -> str:
        return f"e^{{{self._script(power.args[0])}}}"

    def _print_log(self, logarithm: Expr, exp: Any = None) -> str:
        return r"\ln" + bracketed(self._print(logarithm.args[0]))

    def _print_Function(self, call: Expr, exp: Any = None) -> str:
        if not isinstance(call, AppliedUndef | SpecialFunction):
            return str(super()._print_Function(call, exp))
        return our_name(type(call).__name__) + bracketed(", ".join(map(self._print, call.args)))

    def _print_Integral(self, integral: Expr) -> str:
        printed = self._factors([integral.function], alone=False)
        for variable, *ends in integral.limits:
            printed = rf"\int{self._limits('', ends)} {printed}\,d{self._print(variable)}"
        return printed

    def _print_Sum(self, total: Expr) -> str:
        sign = r"\sum" if isinstance(total, sympy.Sum) else r"\prod"
        printed = self._factors([total.function], alone=False)
        for index, *ends in total.limits:
            printed = f"{sign}{self._limits(f'{self._print(index)} = ', ends)} {printed}"
        return printed

    _print_Product = _print_Sum

    def _limits(self, lead: str, ends: list[Expr]) -> str:
        if len(ends) < 2:
            return ""
        return f"_{{{lead}{self._script(ends[0])}}}^{{{self._script(ends[1])}}}"

    def _print_MatrixBase(self, matrix: Any) -> str:
        rows = (" & ".join(map(self._script, row)) for row in matrix.tolist())
        return r"\begin{pmatrix} " + r" \\ ".join(rows) + r" \end{pmatrix}"

    def _print_Piecewise(self, cases: Expr) -> str:
        def condition(when: Basic) -> str:
            if when == sympy.true:
                return r"\text{otherwise}"
            return r"\text{if } " + self._script(when)

        rows = (f"{self._script(piece)} & {condition(when)}" for piece, when in cases.args)
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def _print_And(self, condition: Basic) -> str:
        word = type(condition).__name__.lower()
        parts = sorted(condition.args, key=sympy.default_sort_key)
        return rf" \text{{ {word} }} ".join(
            bracketed(self._print(part)) if isinstance(part, And | Or) else self._print(part)
            for part in parts
        )

    _print_Or = _print_And

    def _print_Not(self, condition: Basic) -> str:
        return r"\text{not }" + bracketed(self._print(condition.args[0]))

    def _print_hyper(self, function: Expr, exp: Any = None) -> str:
        above, below = (", ".join(map(self._script, group)) for group in (function.ap, function.bq))
        inside = f"{above}; {below}; {self._print(function.argument)}"
        return f"{{}}_{{{len(function.ap)}}}F_{{{len(function.bq)}}}{bracketed(inside)}"


class _TextPrinter(StrPrinter):  # type: ignore[misc]
    def _print_Letter(self, letter: Letter) -> str:
        return str(letter.name.replace(r"^\top", "^T").replace("^{-1}", "^-1"))

    def _as_ordered_terms(self, expression: Expr, order: Any = None) -> list[Expr]:
        terms = ordered_terms(expression)
        return sorted(terms, key=lambda term: bool(term.as_coeff_Mul()[0].is_negative))

    def _print_Float(self, number: Expr) -> str:
        return str(super()._print_Float(sympy.Float(number, 15)))
