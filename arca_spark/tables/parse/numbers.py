"""Reads numbers written as text, settling the decimal mark from the shapes of all of them.

A shape is a value with every digit turned into 9, so a column of any length has only a few.
"""

import re
from collections.abc import Collection, Mapping

from pyspark.sql import Column
from pyspark.sql import functions as F

MISSING = ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "\\N", "-", "–", "—")
_ORNAMENTS = "$€£¥₹₽ '’\u00a0\u202f\u2009"
_SIGNED = r"(?:[-+−]?{0}|{0}-|\({0}\))"


def shape(column: Column) -> Column:
    return F.when(~column.isin(*MISSING), F.translate(column, "012345678", "9" * 9))


def fits(text: str, decimal: str) -> bool:
    """Whether a shape is a number when `decimal` is the decimal mark."""
    mark, group = re.escape(decimal), f"[{'.' if decimal == ',' else ','} '’\u00a0\u202f\u2009]"
    digits = rf"(?:(?:9+|9{{1,3}}(?:{group}99)*(?:{group}999)+)(?:{mark}9*)?|{mark}9+)(?:[eE][-+]?9{{1,2}})?"
    bare = re.sub(r"\s*[$€£¥₹₽]\s*", "", text)
    return re.fullmatch(_SIGNED.format(digits), bare) is not None


def evident_mark(smallest_by_shape: Mapping[str, str]) -> str | None:
    """The decimal mark that most shapes allow, or None if both are allowed alike."""
    votes = dict.fromkeys(".,", 0)
    for text, smallest in smallest_by_shape.items():
        for mark in votes:
            # 0,125 cannot be a number of thousands.
            votes[mark] += fits(text, mark) + bool(re.match(rf"-?0{re.escape(mark)}", smallest))
    return None if votes["."] == votes[","] else max(votes, key=lambda mark: votes[mark])


def is_ambiguous(text: str) -> bool:
    return fits(text, ".") and fits(text, ",") and ("." in text or "," in text)


def parse_number(column: Column, seen: Collection[str | None], decimal: str) -> Column:
    shapes, complete = [text for text in seen if text], None not in seen
    if decimal == "." and all(re.fullmatch(r"-?9*\.?9*", text) for text in shapes):
        return column.try_cast("double") if complete else F.when(~column.isin(*MISSING), column.try_cast("double"))
    group = "." if decimal == "," else ","
    bare = F.translate(column, f"{decimal}−{group}{_ORNAMENTS}", ".-")
    signed = F.regexp_replace(bare, r"^\((.+)\)$|^(.+)-$", "-$1$2")
    return F.when(~column.isin(*MISSING), signed.try_cast("double"))
