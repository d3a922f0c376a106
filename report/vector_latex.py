"""Typesets a line with vectors as it was written, since the graph holds only its entries."""

from collections import deque
from collections.abc import Container
from typing import Any

from ..symbolic.graph.parser import tokens
from .latex import latex_name, latex_number

_SIGNS = {
    "*": r" \cdot ",
    "@": r"\,",
    "<=": r" \le ",
    ">=": r" \ge ",
    "==": " = ",
    "!=": r" \ne ",
    "and": r" \land ",
    "or": r" \lor ",
    "not": r"\lnot ",
    ":": "{:}",
    **{sign: f" {sign} " for sign in "+-/<>"},
}
# After these a fraction would take the last factor out of its product, as in A @ x / v.
_BINDING = {_SIGNS["@"], _SIGNS["/"]}
_OPEN, _CLOSE = r"\left(", r"\right)"


def array_latex(written: Any, arrays: Container[str]) -> str:
    """Text that a model has accepted, a number, or a list of these. Whole arrays are bold."""
    return _Typesetter(_as_text(written), arrays).sequence()


def _as_text(written: Any) -> str:
    return f"[{', '.join(map(_as_text, written))}]" if isinstance(written, list) else str(written)


class _Typesetter:
    def __init__(self, text: str, arrays: Container[str]) -> None:
        self.rest, self.arrays = deque([*tokens(text), ("end", "")]), arrays

    def sequence(self) -> str:
        """Up to a comma or a closing bracket. Only powers and fractions need their operands."""
        pieces: list[str] = []
        while (text := self.rest[0][1]) not in (",", ")", "]", ""):
            if text == "/" and _BINDING.isdisjoint(pieces[-2:-1]) and self._takes("/"):
                pieces.append(rf"\frac{{{_bare(pieces.pop())}}}{{{_bare(self._power())}}}")
            else:
                pieces.append(
                    _SIGNS[text] if text in _SIGNS and self._takes(text) else self._power()
                )
        return "".join(pieces).strip()

    def _takes(self, *texts: str) -> bool:
        return self.rest[0][1] in texts and bool(self.rest.popleft())

    def _items(self) -> list[str]:
        """What stands between the commas, up to and with the closing bracket."""
        items = [self.sequence()]
        while self.rest.popleft()[1] == ",":
            items.append(self.sequence())
        return items

    def _power(self) -> str:
        if (sign := self.rest[0][1]) in ("-", "+") and self._takes(sign):
            return sign + self._power()
        base = self._operand()
        while self._takes("["):
            base = f"{{{base}}}_{{{','.join(self._items())}}}"
        return f"{{{base}}}^{{{_bare(self._power())}}}" if self._takes("^", "**") else base

    def _operand(self) -> str:
        kind, text = self.rest.popleft()
        if kind == "number":
            digits = latex_number(text.lower())
            return f"{_OPEN}{digits}{_CLOSE}" if "times" in digits else digits
        if text == "(":
            return f"{_OPEN}{self._items()[0]}{_CLOSE}"
        if text == "[":
            rows = r" \\ ".join(map(_as_row, self._items()))
            return rf"\begin{{bmatrix}}{rows}\end{{bmatrix}}"
        if self._takes("("):
            return rf"\operatorname{{{text}}}{_OPEN}{', '.join(self._items())}{_CLOSE}"
        name = r"\pi" if text == "pi" else latex_name(text)
        is_whole = text in self.arrays and self.rest[0][1] != "["
        return rf"\boldsymbol{{{name}}}" if is_whole else name


def _bare(operand: str) -> str:
    """Without the brackets round all of it."""
    return operand[len(_OPEN) : -len(_CLOSE)] if operand.startswith(_OPEN) else operand


def _as_row(item: str) -> str:
    """A list within a list is a row of a matrix."""
    inner = item.removeprefix(r"\begin{bmatrix}").removesuffix(r"\end{bmatrix}")
    is_list = item == rf"\begin{{bmatrix}}{inner}\end{{bmatrix}}" and "bmatrix" not in inner
    return inner.replace(r" \\ ", " & ") if is_list else item
