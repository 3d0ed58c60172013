"""What did not fit into the page, in sentences for its foot."""

from dataclasses import dataclass, field


@dataclass
class LeftOut:
    """Collects the sentences while the page's parts are gathered."""

    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def note_limit(self, text: str, shown: int, available: int) -> None:
        """Notes a limit only if it cut something. `text` may name {shown} and {available}."""
        if available > shown:
            self.note(text.format(shown=f"{shown:,}", available=f"{available:,}"))
