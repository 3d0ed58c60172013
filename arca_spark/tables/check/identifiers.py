"""Checks that countries, channels and products are the same things from table to table."""

import unicodedata
from collections.abc import Mapping

from arca_spark.errors import Findings, examples
from arca_spark.tables.parse.parsing import SurveyedTable

_UNKNOWN_PRODUCT = {
    "sales": "Their sales are ignored",
    "products": "They are ignored",
    "retail": "They form a category of their own",
}


def place_spellings(tables: Mapping[str, SurveyedTable], column: str, found: Findings) -> dict[str, str]:
    """Names that differ only in case or spacing are one, spelled as most sales rows spell it."""
    chosen: dict[str, str] = {}
    spellings = {}
    for name, table in tables.items():
        counts = table.counts(column)
        new = []
        for text in sorted(counts, key=lambda text: (-counts[text], text.swapcase())):
            key = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
            if key not in chosen:
                chosen[key] = text.upper() if column == "country" and len(text) == len("US") else text
                new.append(text)
            spellings[text] = chosen[key]
        if new and "sales" in tables and name not in ("sales", "retail"):
            found.warn(
                f"{table.label}, column {column}: {examples(new)} not in sales. "
                "If that is no new market, spell it as sales does."
            )
    return spellings


def check_product_ids(tables: Mapping[str, SurveyedTable], found: Findings) -> None:
    known = set(tables["products"].counts("asin"))
    by_skeleton = {_skeleton(asin): asin for asin in sorted(known)}
    for name, table in tables.items():
        for column in table.table.named("id"):
            counts = table.counts(column)
            unknown = set(counts) - known
            twins = sorted(asin for asin in unknown if _skeleton(asin) in by_skeleton)
            place = f"{table.label}, column {column}"
            if twins:
                found.problem(
                    f"{place}: {examples(twins)} not in products, which has "
                    f"{examples(by_skeleton[_skeleton(asin)] for asin in twins)}. Identifiers are text: write them "
                    "alike in both, with leading zeros and case (a spreadsheet may have made them numbers)."
                )
            elif unknown and name in ("sales", "compatibility") and unknown == set(counts):
                found.problem(
                    f"{place}: none of {examples(unknown)} is in products, which has {examples(known)}. "
                    "Use the same identifiers in both."
                )
            elif unknown:
                found.warn(
                    f"{place}: {examples(unknown)} not in products ({sum(counts[a] for a in unknown):,} row(s)). "
                    f"{_UNKNOWN_PRODUCT.get(name, 'Those rows are ignored')}; add them to products to use them."
                )


def _skeleton(asin: str) -> str:
    """What is left of an identifier that a spreadsheet or a numeric column has been through."""
    return unicodedata.normalize("NFKC", asin).casefold().removesuffix(".0").lstrip("0")
