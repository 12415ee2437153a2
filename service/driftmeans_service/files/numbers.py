"""Numbers as they are written in different places."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Literal

Mark = Literal["point", "comma"]


def _form(point: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9][0-9]{{0,2}}(?:[{group} '\u2019][0-9]{{3}})+|[0-9]*"
    return re.compile(rf"([+-]?)(?=[{point}]?[0-9])({whole})(?:[{point}]([0-9]*))?([eE][+-]?[0-9]+)?")


_FORMS = {"point": _form(".", ","), "comma": _form(",", ".")}
_SIGNED = re.compile(r"\((?P<digits>.+)\)|(?P<others>.+)-")


def plain(cell: str, mark: Mark) -> str | None:
    """A number as `float` reads it, or None if the cell is not one."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    if text.endswith((")", "-")) and (signed := _SIGNED.fullmatch(text)):  # as accountants write them
        text = f"-{signed['digits'] or signed['others']}"
    if not (match := _FORMS[mark].fullmatch(text.removeprefix("'"))):
        return None
    sign, whole, fraction, exponent = match.groups("")
    return f"{sign}{''.join(filter(str.isdigit, whole))}{'.' * bool(fraction)}{fraction}{exponent}"


def is_number(cell: str) -> bool:
    return plain(cell, "point") is not None or plain(cell, "comma") is not None


def marks_in(cells: Iterable[object]) -> tuple[Counter[Mark], str | None]:
    """How many cells need each decimal mark; and one that reads differently with each, such as 1,234."""
    votes, doubtful = Counter[Mark](), None
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            point, comma = plain(cell, "point"), plain(cell, "comma")
            if point and comma:
                doubtful = cell if "," in cell else doubtful or cell
            elif point or comma:
                votes["point" if point else "comma"] += 1
    return votes, doubtful
