"""Applies the columns that are not ours to the cached cells. What they mean is decided in `tables/meaning/`.

A table that has no such column, and no rows to keep, takes no pass.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from arca_spark.errors import Findings, examples
from arca_spark.settings.input import InputSettings
from arca_spark.spark.pieces import gathered
from arca_spark.tables.meaning.corrections import Correction
from arca_spark.tables.meaning.deciding import Circumstances, decide
from arca_spark.tables.meaning.examining import Examiner, Profiles
from arca_spark.tables.meaning.headings import Heading, Role
from arca_spark.tables.meaning.review import OtherColumn, Review
from arca_spark.tables.parse.parsing import Parser, SurveyedTable
from arca_spark.tables.parse.scanning import Part, surveyed_again
from arca_spark.tables.read.cells import OTHER, TIME
from arca_spark.tables.read.source import table_settings
from arca_spark.tables.schemas import plain

_LOCATION = f"{OTHER}_location"


def with_other_columns_applied(
    tables: Mapping[str, SurveyedTable], settings: InputSettings, found: Findings
) -> dict[str, SurveyedTable]:
    """One pass profiles the other columns of all tables, and one surveys the tables that they change."""
    examined = []
    for table in tables.values():
        parser = Parser(table, settings, Findings())
        for part in (_with_locations_as_bins(each, tables, settings, found) for each in table.parts):
            examined.append((part, _examiner(part, parser)))
    read = [(part, examiner) for part, examiner in examined if examiner.headings]
    pieces = gathered([(part.cells, examiner.profiles) for part, examiner in read])
    profiles = {part.cells.address: sum(own, Profiles()) for (part, _), own in zip(read, pieces, strict=True)}

    parts, reviews, changed = {}, {}, []
    for part, examiner in examined:
        address = part.cells.address
        own = table_settings(settings, part.table)
        reviews[address] = Review(part.table, part.raw.label, part.raw.header.names, own, examiner.other_decimal, found)
        lacks_open_orders = "supply" in tables and "open_orders" not in tables
        circumstances = Circumstances(any(part.survey.columns[TIME]), lacks_open_orders)
        _review(part, examiner, profiles.get(address, Profiles()), reviews[address], circumstances)
        parts[address] = _corrected(part, examiner, reviews[address])
        if reviews[address].corrections or examiner.kept or _LOCATION in examiner.headings:
            changed.append(parts[address])
    parts |= {part.cells.address: part for part in surveyed_again(changed)}

    def reviewed(table: SurveyedTable) -> SurveyedTable:
        addresses = [part.cells.address for part in table.parts]
        details = [detail for address in addresses for detail in reviews[address].details]
        bins = sorted({heading for address in addresses for heading in reviews[address].bins})
        return SurveyedTable(table.table, [parts[address] for address in addresses], details, bins)

    return {name: reviewed(table) for name, table in tables.items()}


def _examiner(part: Part, parser: Parser) -> Examiner:
    header = part.raw.header
    # Files with semicolons come from places that write a decimal comma. Typed numbers arrive with a point.
    in_text = parser.decimal_mark(part, "," if part.raw.delimiter == ";" else ".")
    other_decimal = "." if part.raw.declared & set(part.table.named("number")) else in_text
    return Examiner(part.table, header.others, header.kept, parser.decimal_mark(part), other_decimal)


def _review(part: Part, examiner: Examiner, profiles: Profiles, review: Review, circumstances: Circumstances) -> None:
    def profiled_after(corrections: Sequence[Correction]) -> list[OtherColumn]:
        pieces = part.cells.gather(partial(examiner.profiles, corrections=tuple(corrections)))
        return examiner.columns(sum(pieces, Profiles()))

    examiner.describe_kept(profiles, review)
    decide(review, examiner.columns(profiles), profiled_after, circumstances)


def _corrected(part: Part, examiner: Examiner, review: Review) -> Part:
    if not examiner.headings:
        return part
    header = part.raw.header
    ignored = [name for name in header.ignored if name not in review.used]
    header = replace(header, names=header.names | review.taken, ignored=ignored)
    raw = replace(part.raw, header=header, declared=part.raw.declared | review.taken.keys())
    cells = part.cells.then(examiner.corrected, tuple(review.corrections))
    return replace(part, raw=raw, cells=cells)


def _with_locations_as_bins(
    part: Part, tables: Mapping[str, SurveyedTable], settings: InputSettings, found: Findings
) -> Part:
    """A column such as Location is taken for the channel, unless it names several places that sales do not know."""
    header = part.raw.header
    if part.table.name not in ("stock", "open_orders") or "channel" not in header.guessed or "sales" not in tables:
        return part
    locations = tables[part.table.name].counts("channel")
    channels = {plain(name) for name in [*tables["sales"].counts("channel"), settings.channel or ""]}
    if len(locations) < 2 or channels & set(map(plain, locations)):
        return part
    heading = header.names["channel"]
    found.warn(
        f"{part.raw.label}, column {heading}: {examples(locations)} are no channels of sales, so they were taken for "
        "places whose units add up. If they are channels, name them in sales too."
    )
    names = {name: theirs for name, theirs in header.names.items() if name != "channel"}
    header = replace(header, names=names, others=header.others | {_LOCATION: Heading(heading, Role.BIN)})
    cells = part.cells.then(lambda piece: piece.rename(columns={"channel": _LOCATION}))
    return replace(part, raw=replace(part.raw, header=header), cells=cells)
