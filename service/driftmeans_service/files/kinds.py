"""What sort of value a cell or a column holds."""

import re
from collections import Counter
from collections.abc import Sequence
from numbers import Real
from typing import Literal

from driftmeans_service.files.dates import is_date
from driftmeans_service.files.numbers import is_number

Kind = Literal["missing", "number", "vector", "date", "text", "other"]

TEXT_NAMES = re.compile(
    r"(.*_)?(texts?|titles?|headlines?|messages?|msg|body|content|comments?|description|summary|subject|sentences?"
    r"|reviews?|feedback|questions?|query|tweets?|abstract|documents?|log|line)"
)
_MISSING = {
    "",
    "-",
    "--",
    "?",
    ".",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "nil",
    "#n/a",
    "\\n",
    "\u2013",
    "\u2014",
}
_DRESSED = re.compile(
    r"[-<>~]? ?[$€£¥]? ?-?\d[\d.,]* ?([$€£¥%°]|(?!st$|nd$|rd$|th$)[A-Za-zµ°/]{1,3})?|[+-]?inf(inity)?|#[A-Z/0]+[!?]",
    re.I,
)
"""A number with a unit, or a spreadsheet's error. It is no text, and is refused when it is read."""
_VECTOR = re.compile(r"\[\s*[-+.\d][-+.\d\s,eE]*\]")


def kind_of(cell: object) -> Kind:
    if isinstance(cell, str):
        if cell.lower() in _MISSING:
            return "missing"
        if is_number(cell) or (len(cell) < 40 and _DRESSED.fullmatch(cell) and not is_date(cell)):
            return "number"
        return "date" if is_date(cell) else "vector" if _VECTOR.fullmatch(cell) else "text"
    if isinstance(cell, list):
        return "vector" if cell and kind_of(cell[0]) in ("number", "missing") else "other"
    return "missing" if cell is None else "number" if isinstance(cell, Real) and not isinstance(cell, bool) else "other"


def usual_kind(cells: Sequence[object]) -> Kind:
    """That of most cells that are not missing."""
    kinds = Counter(map(kind_of, cells[:: len(cells) // 200 + 1]))
    del kinds["missing"]
    return max(kinds, key=lambda kind: (kinds[kind], kind == "number"), default="missing")


def words_in(cells: Sequence[object]) -> float:
    """The mean number in a text. Scripts with no spaces count a word for every two signs."""
    texts = [cell[:500] for cell in cells[:200] if isinstance(cell, str) and cell]
    counts = (
        sum(any(map(str.isalpha, word)) for word in text.split()) + sum(sign >= "\u2e80" for sign in text) / 2
        for text in texts
    )
    return sum(counts) / max(len(texts), 1)
