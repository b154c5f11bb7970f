"""Read a grid map as people type and save it. `grids.grid_world` defines the format."""

import errno
import os
import re
import statistics
from dataclasses import dataclass
from itertools import pairwise

_SYMBOLS = frozenset("OoDdXx#.123456789")
# The tab, and all of Unicode's spaces.
_SPACES = "\t \xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_MAX_LENGTH = 1_000_000  # characters of text, or bytes of a file
_ENCODINGS = "utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"
_HINTS = {
    "0": "Write the letter O for the origin, . for a free cell or X for a cost of 1.",
    "…": "An editor may have joined three dots into one character.",
}
_KEY = "Use O (origin), D (destination), # (wall), . (free), 1 to 9 or X (costs)."


@dataclass(frozen=True)
class Map:
    """Rows of upper-case symbols, and where in the text each (row, column) stood."""

    source: str
    rows: tuple[str, ...]
    places: dict[tuple[int, int], str]

    def find(self, symbols: str) -> list[tuple[int, int]]:
        """The (row, column) of each cell that holds one of `symbols`."""
        return [(i, j) for i, j in self.places if self.rows[i][j] in symbols]


def read(map: object) -> Map:
    """Read text or a file into a rectangle with one origin and some destination."""
    if isinstance(map, str) and not _names_a_file(map):
        source = "The map"
        text = map
    elif isinstance(map, str | os.PathLike):
        source = os.fsdecode(map)
        text = _load(source)
    else:
        raise ValueError(
            f"map has type {type(map).__name__}, but must be the text of a map or the "
            'path of a file. For a list of rows, pass "\\n".join(rows).'
        )
    _check_length(source, len(text))
    found = _parse(source, text.removeprefix("\ufeff"))
    for symbol, name in ("O", "origin"), ("D", "destination"):
        if not found.find(symbol):
            raise ValueError(
                f"{source} has no {name} between {found.places[0, 0]} and "
                f"{found.places[max(found.places)]}. "
                f"Mark a cell with the letter {symbol}."
            )
    first, *others = found.find("O")
    if others:
        raise ValueError(
            f"{source}, {found.places[others[0]]}: a second origin. The first is at "
            f"{found.places[first]}, and a map has exactly one."
        )
    return found


def _place(line: int, column: int) -> str:
    return f"line {line}, column {column}"


def _names_a_file(text: str) -> bool:
    cells = [c for c in text.removeprefix("\ufeff") if c not in _SPACES]
    strange = sum(c not in _SYMBOLS and c not in ",;" for c in cells)
    if "\n" in text or "\r" in text or not strange:
        return False
    # What is left is a file, or an error either way: choose the more helpful one.
    return (
        os.path.exists(os.path.expanduser(text))
        or 2 * strange > len(cells)
        or re.search(r"[/\\]|\.[a-z]{3,}$", text) is not None
    )


def _check_length(source: str, length: int) -> None:
    if length > _MAX_LENGTH:
        raise ValueError(
            f"{source} is too long: a map is limited to {_MAX_LENGTH:,} characters, "
            "and a map file to as many bytes."
        )


def _load(path: str) -> str:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = file.read(_MAX_LENGTH + 1)
    except FileNotFoundError:
        raise FileNotFoundError(errno.ENOENT, "There is no map file", path) from None
    _check_length(path, len(data))
    encoding = max(_ENCODINGS, key=lambda name: _fit(data.decode(name, "replace")))
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        before = _lines(data[: error.start].decode(encoding).removeprefix("\ufeff"))
        raise ValueError(
            f"{path}, {_place(len(before), len(before[-1]) + 1)}: the byte "
            f"{data[error.start]:#04x} is not {encoding.upper()} text. Save the map "
            "as plain text in UTF-8."
        ) from None


def _fit(text: str) -> int:
    """The wrong encoding turns a map's symbols into others, or leaves zeros between."""
    return sum(map(text.count, _SYMBOLS)) - text.count("\0")


def _lines(text: str) -> list[str]:
    # str.splitlines also breaks at characters that editors do not count as line ends.
    return re.split(r"\r\n|\r|\n", text)


def _without_commas(source: str, lines: list[str]) -> list[str]:
    """Turn a spreadsheet's separators and quotes into spaces, keeping the columns."""
    if re.fullmatch(r"sep=[,;\t]\s*", lines[0], re.IGNORECASE):
        lines = ["", *lines[1:]]
    lines = [line.replace('"', " ").replace(";", ",") for line in lines]
    openings = (re.match(r"[\s,]*[^\s,]", line) for line in lines)
    margin = min((found[0].count(",") for found in openings if found), default=0)
    for number, line in enumerate(lines, start=1):
        used = line.rstrip(_SPACES + ",")
        fields = used.split(",") if used and "," in line else []
        for j in range(margin, len(fields)):
            if len(cell := fields[j].strip()) != 1:
                column = sum(map(len, fields[:j])) + j + 1
                raise ValueError(
                    f"{source}, {_place(number, column)}: this cell holds {cell!r}, "
                    f"but must hold one symbol. {_KEY}"
                )
    return [line.replace(",", " ") for line in lines]


def _parse(source: str, text: str) -> Map:
    lines = _without_commas(source, _lines(text))
    columns = {}  # by the number of each line that has cells
    for number, line in enumerate(lines, start=1):
        if cells := _cells(source, number, line):
            columns[number] = cells
    if not columns:
        raise ValueError(f"{source} is empty. The smallest map is OD.")

    from_spreadsheet = "," in text or ";" in text  # some leave a blank after each row
    for above, below in pairwise(columns):
        if below > above + 1 and not from_spreadsheet:
            raise ValueError(
                f"{source}, {_place(above + 1, 1)}: a blank line inside the map. "
                "Remove it, or write . for each free cell."
            )

    # Blame the odd row out, even when it is the first.
    widths = [len(cells) for cells in columns.values()]
    width = statistics.mode(widths)
    places = {}
    for i, (number, cells) in enumerate(columns.items()):
        if len(cells) != width:
            column = cells[width] if len(cells) > width else cells[-1] + 1
            raise ValueError(
                f"{source}, {_place(number, column)}: this row has {len(cells)} "
                f"cell(s), but line {list(columns)[widths.index(width)]} has {width}. "
                "Rows must be equally long, and a space is not a cell."
            )
        for j, column in enumerate(cells):
            places[i, j] = _place(number, column)
    rows = ["".join(line.upper().split()) for line in lines if line.strip()]
    return Map(source, tuple(rows), places)


def _cells(source: str, number: int, line: str) -> tuple[int, ...]:
    """The columns, counted from 1, at which one line has its cells."""
    places = tuple(j for j, c in enumerate(line, start=1) if c not in _SPACES)
    for place in places:
        if (symbol := line[place - 1]) not in _SYMBOLS:
            code = "" if symbol.isascii() else f" (U+{ord(symbol):04X})"
            raise ValueError(
                f"{source}, {_place(number, place)}: unknown symbol {symbol!r}{code}. "
                f"{_HINTS.get(symbol, _KEY)}"
            )
    # Dropping the space from "#O D#" would silently lose what was meant as a cell.
    spaced = [after > before + 1 for before, after in pairwise(places)]
    if any(spaced) and not all(spaced):
        odd = spaced.index(not statistics.mode(spaced))
        raise ValueError(
            f"{source}, {_place(number, places[odd] + 1)}: this row has spaces between "
            "some cells but not others. Each cell is one symbol, and a free cell is ."
            " rather than a space."
        )
    return places
