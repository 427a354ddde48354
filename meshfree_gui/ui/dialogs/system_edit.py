"""A box in which a coordinate system is typed, or found by a part of its name."""

from functools import lru_cache

from PySide6.QtCore import QStringListModel, Qt
from PySide6.QtWidgets import QCompleter, QLineEdit

from meshfree_gui.io.crs import listed_systems
from meshfree_gui.ui.widgets import describe

_SEPARATOR = " – "


class SystemEdit(QLineEdit):
    def __init__(self, crs: str | None, placeholder: str) -> None:
        super().__init__(crs or "")
        self.setPlaceholderText(placeholder)
        describe(self, "Coordinate system", "Part of a name, a code such as EPSG:32617, or WKT")
        self._choices = QStringListModel(self)
        completer = QCompleter(self._choices, self)
        completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        completer.setFilterMode(Qt.MatchFlag.MatchContains)
        self.setCompleter(completer)
        self.textEdited.connect(self._list_systems)

    @property
    def crs(self) -> str | None:
        text = self.text().strip()
        text = text if "[" in text else text.partition(_SEPARATOR)[0]
        return f"EPSG:{text}" if text.isdecimal() else text or None

    def _list_systems(self) -> None:
        """Only once something is typed, since there are thousands."""
        if not self._choices.rowCount():
            self._choices.setStringList(_choices())


@lru_cache(maxsize=1)
def _choices() -> list[str]:
    return [f"{code}{_SEPARATOR}{name}" for code, name in listed_systems()]
