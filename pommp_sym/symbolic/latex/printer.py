"""One expression as LaTeX or as plain text, in the paper's notation."""

import re
from typing import Any

import sympy
from sympy import Basic, Expr, Symbol
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from pommp_sym.display.escaping import escape, greek
from pommp_sym.symbolic.latex.ordering import as_product, ordered_terms
from pommp_sym.symbolic.notation import Letter

_WORDS = re.compile("alpha|beta|gamma|Gamma|Theta|theta|eta|kappa|lambda|nu|rho|varphi|ell|infty")
_SUBSCRIPTED = re.compile(r"([^\W\d_]+)(?:_?(\d+)|_([A-Za-z0-9]+))?")
_TALL = re.compile(r"\\frac|\\int|\\sum|\\left|\\sqrt|\\begin")


def tex(expression: Basic) -> str:
    """Math-mode LaTeX, on one line however long."""
    return str(_Printer({"ln_notation": True, "inv_trig_style": "full"}).doprint(expression))


def as_text(expression: Basic) -> str:
    """Plain text, with terms in the same order."""
    return str(_TextPrinter().doprint(expression))


def bracketed(inside: str) -> str:
    if _TALL.search(inside):
        return rf"\left({inside}\right)"
    return rf"\bigl({inside}\bigr)" if "(" in inside else f"({inside})"


def _our_name(name: str) -> str:
    name = re.sub(r"^d(.+)/d(.+)$", r"\\frac{d\1}{d\2}", name).replace("qbar", r"\bar{q}")
    return _WORDS.sub(lambda word: rf"\{word[0]} ", name).replace(" _", "_").strip()


def _users_name(name: str) -> str:
    parts = _SUBSCRIPTED.fullmatch(name)
    stem = parts and (greek(parts[1]) or re.fullmatch("[A-Za-z]", parts[1]))
    if not parts or not stem:
        return r"\bar{q}" if name == "qbar" else rf"\text{{\textit{{{escape(name)}}}}}"
    letter, subscript = greek(parts[1]) or parts[1], parts[2] or parts[3]
    return f"{letter}_{{{subscript}}}" if subscript and subscript.isascii() else letter


class _Printer(LatexPrinter):  # type: ignore[misc]
    _in_script = False

    def _print_Symbol(self, symbol: Symbol, style: str = "plain") -> str:
        return (_our_name if isinstance(symbol, Letter) else _users_name)(symbol.name)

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
        beside = [f for f in above if len(above) > 1 and _TALL.search(self._print(f))]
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
        if not isinstance(call, AppliedUndef):
            return str(super()._print_Function(call, exp))
        return _our_name(call.name) + bracketed(", ".join(map(self._print, call.args)))

    def _print_Integral(self, integral: Expr) -> str:
        variable, low, high = integral.limits[-1]
        limits = f"_{{{self._script(low)}}}^{{{self._script(high)}}}"
        body = self._factors([integral.function], alone=False)
        return rf"\int{limits} {body}\,d{self._print(variable)}"

    def _print_Piecewise(self, cases: Expr) -> str:
        rows = (
            self._script(piece)
            + (
                r" & \text{otherwise}"
                if when == sympy.true
                else rf" & \text{{if }} {self._script(when)}"
            )
            for piece, when in cases.args
        )
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def _print_hyper(self, function: Expr, exp: Any = None) -> str:
        above, below = (", ".join(map(self._script, group)) for group in (function.ap, function.bq))
        inside = f"{above}; {below}; {self._print(function.argument)}"
        return f"{{}}_{{{len(function.ap)}}}F_{{{len(function.bq)}}}{bracketed(inside)}"


class _TextPrinter(StrPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expression: Expr, order: Any = None) -> list[Expr]:
        terms = ordered_terms(expression)
        return sorted(terms, key=lambda term: bool(term.as_coeff_Mul()[0].is_negative))

    def _print_Float(self, number: Expr) -> str:
        return str(super()._print_Float(sympy.Float(number, 15)))
