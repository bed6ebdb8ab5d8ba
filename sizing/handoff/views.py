"""What goes into `final/`, as it is gathered."""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass, field
from importlib import resources

log = logging.getLogger("charlib")


@dataclass
class FinalViews:
    """The files of `final/` by their names in it, and what a reader must know of them."""

    top: str
    files: dict[str, str | bytes] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Whole sentences, on each view that is left out or is less than exact."""

    @property
    def stem(self) -> str:
        """The top module's name, as part of a file's name."""
        return file_word(self.top)

    def warn(self, note: str) -> None:
        """Add a note that the user could not expect, and so must also see now."""
        self.notes.append(note)
        log.warning("In final/: %s", note)

    def add_script(self, name: str) -> None:
        """Add one of the scripts that are shipped with this package."""
        script = resources.files(__package__) / "scripts" / name
        self.files[f"signoff/{name}"] = script.read_text(encoding="utf-8")


def file_word(name: str) -> str:
    """Return a name with an underscore for each character that a path, a shell or a tool might take for syntax."""
    return re.sub(r"^[.-]|[^A-Za-z0-9_.+-]", "_", name)


def tcl_word(text: str) -> str:
    """Return the text as one word of Tcl, in ASCII and on one line, in which nothing is substituted."""

    def escape(mark: re.Match[str]) -> str:
        character = mark[0]
        if " " <= character <= "~":
            return f"\\{character}"
        units = character.encode("utf-16-be", errors="surrogatepass").hex()
        return "".join(f"\\u{units[start : start + 4]}" for start in range(0, len(units), 4))

    return re.sub(r"[^A-Za-z0-9_./+-]", escape, text) or "{}"
