"""Typesets expressions as LaTeX, in the order in which they were written."""

import re
from typing import NamedTuple

from ..symbolic.graph import text
from ..symbolic.graph.expression import Node
from ..symbolic.graph.functions import FUNCTIONS
from ..symbolic.graph.text import Layout, Piece, Precedence

_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|rho|sigma|tau|phi|"
    "chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)
MOST_DOTS = 2
_RATE = re.compile(
    r"(.+)_(?:(d+)ot|(?:(?<=_ref_)|(?<=_path_)|(?<=_error_)|(?=d._wanted))d([1-9]))"
    r"(_demand|_wanted)?"
)
_SIGNS = {
    "or": r" \lor ",
    "and": r" \land ",
    "le": r" \le ",
    "ge": r" \ge ",
    "eq": " = ",
    "ne": r" \ne ",
}
_WHERE = (r"\text{, where }", " = ", r";\quad ")
_ESCAPES = str.maketrans(
    {
        **{special: f"\\{special}" for special in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "^": r"\^{}",
        "~": r"\~{}",
    }
)


def to_latex(node: Node) -> str:
    return text.render(node, text.Notation(_layout, (r"\left(", r"\right)"), r"\#{}", _WHERE))


class NameParts(NamedTuple):
    """A name as it is typeset: `q_ref_d2` has the head q, the subscript ref and two dots."""

    head: str
    subscripts: list[str]
    dots: int = 0


def name_parts(name: str) -> NameParts:
    """Only the spellings of a rate that nobody gives a parameter get dots: `k_d1` keeps its own."""
    dots = 0
    if rate := _RATE.fullmatch(name):
        name, dots = rate[1] + (rate[4] or ""), len(rate[2]) if rate[2] else int(rate[3])
    head, *subscripts = name.split("_")
    if not all([head, *subscripts]):
        return NameParts(name, [], dots)
    if numbered := re.fullmatch(r"(\D+)(\d+)", head):
        head, subscripts = numbered[1], [numbered[2], *subscripts]
    return NameParts(head, subscripts, dots)


def latex_name(name: str, derivative: int = 0) -> str:
    """A name as a symbol: `rho_L` gets a Greek letter and a subscript, and so does `x1`."""
    head, subscripts, dots = name_parts(name)
    below = f"_{{{','.join(map(latex_word, subscripts))}}}" if subscripts else ""
    if (order := dots + derivative) > MOST_DOTS:
        return f"{latex_word(head)}{below}^{{({order})}}"
    return (rf"\{'d' * order}ot{{{latex_word(head)}}}" if order else latex_word(head)) + below


def latex_rate(name: str, *, is_discrete: bool) -> str:
    """A state's rate, or its next value."""
    return f"{{{latex_name(name)}}}^{{+}}" if is_discrete else latex_name(name, 1)


def latex_text(words: str) -> str:
    """Any text, escaped so that it stays text inside a formula."""
    return rf"\text{{{latex_words(words)}}}"


def latex_words(words: str) -> str:
    """Any text, escaped so that it stays text."""
    return " ".join(words.split()).translate(_ESCAPES)


def latex_number(digits: str) -> str:
    """A printed number with its exponent, if any, as a power of ten."""
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", digits)


def latex_word(word: str) -> str:
    if _GREEK.fullmatch(word):
        return f"\\{word}"
    return (
        word
        if word.isdigit() or (len(word) == 1 and word != "_")
        else rf"\mathrm{{{word.translate(_ESCAPES)}}}"
    )


def _layout(node: Node) -> Layout:
    op, args = node.op, node.args
    level, pieces = text.layout(node)
    if op == "const":
        digits = text.number_text(node.value)
        return min(level, Precedence.PRODUCT) if "e" in digits else level, [latex_number(digits)]
    if not args:
        return level, [latex_name(node.value) if op == "symbol" else r"\pi"]
    if op == "mul":
        sign = r" \cdot " if args[1].op == "const" else r"\,"
        return level, [(args[0], level), sign, (args[1], level)]
    if op == "div":
        return Precedence.POWER, [r"\frac{", (args[0], 0), "}{", (args[1], 0), "}"]
    if op == "pow":
        return level, ["{", (args[0], Precedence.ATOM), "}^{", (args[1], 0), "}"]
    if op in _SIGNS:
        return level, [pieces[0], _SIGNS[op], pieces[2]]
    if op == "not":
        return level, [r"\lnot ", pieces[1]]
    if op in text.BINARY_OPERATORS or op == "neg":
        return level, pieces
    return Precedence.ATOM, _call(node)


def _call(node: Node) -> list[Piece]:
    op, args = node.op, node.args
    if op == "where":
        return [
            *(r"\begin{cases} ", (args[1], 0), r" & \text{if } ", (args[0], 0)),
            *(r" \\ ", (args[2], 0), r" & \text{otherwise} \end{cases}"),
        ]
    own = FUNCTIONS[op].latex if op in FUNCTIONS else None
    before, after = own or (rf"\operatorname{{{op}}}\left(", r"\right)")
    return [before, *text.arguments(node), after]
