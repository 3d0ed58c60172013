"""What the decisions about a table's other columns are given, and where they note what follows."""

import json
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from arca_spark.errors import Findings
from arca_spark.settings.input import TableSource
from arca_spark.tables.meaning.corrections import Correction
from arca_spark.tables.meaning.headings import Heading, Role
from arca_spark.tables.meaning.profiles import Profile, Share
from arca_spark.tables.schemas import Table


@dataclass(frozen=True)
class OtherColumn:
    """A column that is not one of ours. `key` is its name among the cells."""

    key: str
    heading: Heading
    profile: Profile
    # Whether the setting `keep` names it, so that the user has said which of its rows count.
    is_kept: bool = False

    @property
    def name(self) -> str:
        return self.heading.text


@dataclass
class Review:
    """The review of one layout of a table. `names` has our name of each of our columns, and the user's."""

    table: Table
    label: str
    names: Mapping[str, str]
    own: TableSource
    decimal: str
    found: Findings
    corrections: list[Correction] = field(default_factory=list)
    # What `arca check` says of the table, and the headings of the columns that were put to use.
    details: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    # Our name of each column that one of the others now fills, and the user's.
    taken: dict[str, str] = field(default_factory=dict)
    # Of stock: the keys of the columns by which rows were set to zero, and the headings of all that name a bin.
    set_aside: set[str] = field(default_factory=set)
    bins: list[str] = field(default_factory=list)

    def apply(self, correction: Correction, column: OtherColumn, what: str, cure: str | None = None) -> None:
        """Notes a correction and says so. Without a `cure` the user has asked for it, and needs no warning."""
        self.corrections.append(correction)
        self.used.add(column.name)
        self.details.append(f"column {column.name}: {what}")
        if cure:
            self.warn(column, f"{what}. {cure}")

    def warn(self, column: OtherColumn, message: str) -> None:
        self.found.warn(f"{self.label}, column {column.name}: {message}")

    def size(self, share: Share) -> str:
        """The rows in words, with their units if the table counts any."""
        units = f" with {in_units(share.positive + share.negative)}" if self.table.quantity else ""
        return f"{share.rows:,} row(s){units}"

    def to_ignore(self, column: OtherColumn) -> str:
        """The words to paste that leave a column unread."""
        return self._flag("ignore", _as_json([*self.own.ignore, column.name]))

    def to_keep(self, column: OtherColumn, values: Iterable[str]) -> str:
        """The words to paste that keep the rows with these values."""
        return self._flag("keep", _as_json({**self.own.keep, column.name: sorted(values)}))

    def to_name(self, ours: str, column: OtherColumn) -> str:
        """The words to paste that take a column for one of ours."""
        return self._flag(f"columns.{ours}", column.name)

    def _flag(self, setting: str, value: str) -> str:
        return f"--set {shlex.quote(f'input.tables.{self.table.name}.{setting}={value}')}"


def with_role(columns: Iterable[OtherColumn], *roles: Role) -> list[OtherColumn]:
    return [column for column in columns if column.heading.role in roles]


def in_units(amount: float) -> str:
    return f"{round(amount, 2):,.12g} unit(s)"


def _as_json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
