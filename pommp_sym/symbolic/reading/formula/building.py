"""From a syntax tree to SymPy. Only the kinds of node that are named here are carried over."""

import ast
from collections.abc import Mapping
from itertools import pairwise

import sympy
from sympy import Basic, Expr

from pommp_sym.symbolic.reading.formula.functions import FUNCTIONS
from pommp_sym.symbolic.reading.formula.limits import DEEPEST, Refusal, power, refuse_infinite, vet

_RELATIONS = {
    **{ast.Lt: sympy.Lt, ast.LtE: sympy.Le, ast.Gt: sympy.Gt, ast.GtE: sympy.Ge},
    **{ast.Eq: sympy.Eq, ast.NotEq: sympy.Ne},
}
_NOT_ONE_FORMULA = "it is not one formula; use a point for decimals, and check the commas"


class Builder:
    """`leaves` are the numbers and symbols that the tree's placeholders stand for."""

    def __init__(self, leaves: Mapping[str, Basic]) -> None:
        self._leaves = leaves
        self._vetted: set[Basic] = set()
        self._depth = 0

    def formula(self, node: ast.expr) -> Expr:
        result = self._value(node)
        refuse_infinite(result)
        return result

    def condition(self, node: ast.expr) -> Basic:
        result = self._part(node)
        if isinstance(result, Expr):
            raise Refusal("a condition is missing; write a comparison, such as qbar >= g/2")
        return result

    def _value(self, node: ast.expr) -> Expr:
        """A formula, or infinity."""
        result = self._part(node)
        if not isinstance(result, Expr):
            raise Refusal("it has a condition where a value belongs; put that in a Piecewise")
        return result

    def _part(self, node: ast.expr) -> Basic:
        self._depth += 1
        if self._depth > DEEPEST:
            raise Refusal(f"it is nested over {DEEPEST} deep; simplify it")
        result = self._built(node)
        vet(result, self._vetted)
        self._depth -= 1
        return result

    def _built(self, node: ast.expr) -> Basic:
        match node:
            case ast.Name(id=name) if name in self._leaves:
                return self._leaves[name]
            case ast.UnaryOp(ast.USub(), operand):
                return -self._value(operand)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._value(operand)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return sympy.Add(*self._terms(node))
            case ast.BinOp(left, ast.Mult(), right):
                return self.formula(left) * self.formula(right)
            case ast.BinOp(left, ast.Div(), right):
                return self.formula(left) / self.formula(right)
            case ast.BinOp(left, ast.Pow(), right):
                return power(self.formula(left), self.formula(right))
            case ast.Call(ast.Name(id=name), arguments, []) if name not in self._leaves:
                return self._call(name, arguments)
            case ast.Compare(first, signs, others):
                sides = pairwise(map(self._value, [first, *others]))
                links = zip(signs, sides, strict=True)
                return sympy.And(*(_RELATIONS[type(sign)](*pair) for sign, pair in links))
            case ast.BoolOp(word, operands):
                join = sympy.And if isinstance(word, ast.And) else sympy.Or
                return join(*map(self.condition, operands))
            case ast.UnaryOp(ast.Not(), operand):
                return sympy.Not(self.condition(operand))
        raise Refusal(_NOT_ONE_FORMULA)

    def _terms(self, node: ast.expr) -> list[Expr]:
        """A long sum is a deep tree, but is not nested."""
        terms = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            term = self.formula(node.right)
            terms.append(-term if isinstance(node.op, ast.Sub) else term)
            node = node.left
        return [self.formula(node), *terms]

    def _call(self, name: str, arguments: list[ast.expr]) -> Basic:
        match name, arguments:
            case "Piecewise", [_, *_]:
                return sympy.Piecewise(*map(self._case, arguments))
            case "Integral" | "Sum" | "Product", [body, *limits] if limits:
                return getattr(sympy, name)(self.formula(body), *map(self._limits, limits))
            case "hyper", [above, below, z]:
                return sympy.hyper(self._list(above), self._list(below), self.formula(z))
            case "hyper", [_, _, _, _]:
                return self._call("hyp2f1", arguments)
            case "Eq" | "Ne", [left, right]:
                return getattr(sympy, name)(self._value(left), self._value(right))
        if name not in FUNCTIONS or len(arguments) not in FUNCTIONS[name].counts:
            raise Refusal(f"{name} cannot have {len(arguments)} arguments; check the commas")
        return FUNCTIONS[name].build(*map(self.formula, arguments))

    def _case(self, node: ast.expr) -> tuple[Expr, Basic]:
        match node:
            case ast.Tuple([piece, when]):
                return self._value(piece), self.condition(when)
        raise Refusal("a case is not a pair; write Piecewise((value, condition), (value, True))")

    def _limits(self, node: ast.expr) -> tuple[Expr, Expr, Expr]:
        match node:
            case ast.Tuple([name, low, high]) if (variable := self.formula(name)).is_Symbol:
                return variable, self._value(low), self._value(high)
        raise Refusal("a sum or an integral lacks its limits; write (variable, low, high)")

    def _list(self, node: ast.expr) -> list[Expr]:
        return list(map(self.formula, node.elts if isinstance(node, ast.Tuple) else [node]))
