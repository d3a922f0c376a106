"""Typesets expressions as MathML, which browsers draw with no script and no download."""

import re
import unicodedata
from html import escape

from ...symbolic.graph import text
from ...symbolic.graph.expression import Node
from ...symbolic.graph.functions import FUNCTIONS
from ...symbolic.graph.text import Layout, Piece, Precedence
from ...symbolic.graph.traversal import written_size
from ..latex import MOST_DOTS, latex_word, name_parts

_MOST_OPERATIONS = 3000
_OPEN, _CLOSE = "<mrow><mo>(</mo>", "<mo>)</mo></mrow>"
_TIMES = "<mo lspace='0.1em' rspace='0.1em'>·</mo>"
_SIGNS = {"add": "+", "sub": "−", "lt": "&lt;", "le": "≤", "gt": "&gt;", "ge": "≥", "eq": "="}
_SIGNS |= {"ne": "≠", "and": "∧", "or": "∨"}


def to_mathml(node: Node) -> str:
    if written_size(node) > _MOST_OPERATIONS:
        return "<mtext>(too long to show)</mtext>"
    return text.render(node, text.Notation(_layout, (_OPEN, _CLOSE)))


def mathml_name(name: str, derivative: int = 0) -> str:
    """A name as the symbol that LaTeX shows: `rho_L` gets a Greek letter and a subscript."""
    head, subscripts, dots = name_parts(name)
    symbol, order = _word(head), dots + derivative
    if 0 < order <= MOST_DOTS:
        symbol = f"<mover accent='true'>{symbol}<mo>{'˙¨'[order - 1]}</mo></mover>"
    if subscripts:
        symbol = f"<msub>{symbol}<mrow>{'<mo>,</mo>'.join(map(_word, subscripts))}</mrow></msub>"
    if order > MOST_DOTS:
        symbol = f"<msup>{symbol}{_OPEN}<mn>{order}</mn>{_CLOSE}</msup>"
    return symbol


def mathml_rate(name: str, *, is_discrete: bool) -> str:
    """A state's rate, or its next value."""
    return f"<msup>{mathml_name(name)}<mo>+</mo></msup>" if is_discrete else mathml_name(name, 1)


def _word(part: str) -> str:
    latex = latex_word(part)
    if upright := re.fullmatch(r"\\mathrm\{(.*)\}", latex):
        word = upright[1].replace("\\", "")
    elif latex.startswith("\\"):
        case = "CAPITAL" if latex[1].isupper() else "SMALL"
        word = unicodedata.lookup(f"GREEK {case} LETTER {latex[1:].upper()}".replace("MBD", "MD"))
    else:
        word = latex
    return f"<mn>{word}</mn>" if word.isdigit() else f"<mi>{escape(word)}</mi>"


def _layout(node: Node) -> Layout:
    op, args = node.op, node.args
    level, pieces = text.layout(node)
    if op == "const":
        digits = text.number_text(node.value)
        return min(level, Precedence.PRODUCT) if "e" in digits else level, [_number(digits)]
    if not args:
        return level, [mathml_name(node.value) if op == "symbol" else "<mi>π</mi>"]
    if op == "mul":
        return level, [(args[0], level), _TIMES, (args[1], level)]
    if op == "div":
        return Precedence.POWER, _element("mfrac", (args[0], 0), (args[1], 0))
    if op == "pow":
        return level, _element("msup", (args[0], Precedence.ATOM), (args[1], 0))
    if op in _SIGNS:
        return level, [pieces[0], f"<mo>{_SIGNS[op]}</mo>", pieces[2]]
    if op in ("neg", "not"):
        return level, [f"<mo form='prefix'>{'−' if op == 'neg' else '¬'}</mo>", pieces[1]]
    return Precedence.ATOM, _call(node)


def _number(digits: str) -> str:
    mantissa, *exponent = re.split("e", digits.replace("-", "−"))
    powers = (f"<mo>×</mo><msup><mn>10</mn><mn>{power}</mn></msup>" for power in exponent)
    return f"<mn>{mantissa}</mn>{''.join(powers)}"


def _element(tag: str, *children: Piece) -> list[Piece]:
    rows = [piece for child in children for piece in ("<mrow>", child, "</mrow>")]
    return [f"<{tag}>", *rows, f"</{tag}>"]


def _call(node: Node) -> list[Piece]:
    op, args = node.op, node.args
    if op == "where":
        return [
            *("<mrow><mo>{</mo><mtable><mtr><mtd>", (args[1], 0)),
            *("</mtd><mtd><mtext>if&#160;</mtext>", (args[0], 0), "</mtd></mtr><mtr><mtd>"),
            *((args[2], 0), "</mtd><mtd><mtext>otherwise</mtext></mtd></mtr></mtable></mrow>"),
        ]
    signs = [
        re.sub(r"(\S) ?", r"<mo stretchy='false'>\1</mo>", p) if isinstance(p, str) else p
        for p in text.arguments(node)
    ]
    own = FUNCTIONS[op].mathml if op in FUNCTIONS else None
    before, after = own or (f"<mi>{op}</mi>{_OPEN}", _CLOSE)
    return [before, *signs, after]
