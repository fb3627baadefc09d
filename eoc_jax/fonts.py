"""Finds installed fonts for the scripts that matplotlib's own font lacks, such as Chinese."""

import logging
import os
import sys
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

# Letters by which a font's scripts are known. Han has several, since a font may hold only one country's forms.
SAMPLES = "张張込喆堃あ한" + "अঅਅઅଅஅఅಅഅඅ" + "กກကកཀሀ" + "بےאԱა"


@cache
def fallbacks() -> dict[str, str]:
    """A few installed families that between them have every script that any has, each with its file."""
    _add_new_fonts()
    files = {}
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.style == "normal"):
        # A last-resort font claims every letter, and draws a box for it.
        if "lastresort" not in entry.name.replace(" ", "").lower() and not entry.name.startswith("."):
            files[entry.name] = entry.fname
    letters = {name: _letters_in(file, SAMPLES) for name, file in files.items()}
    chosen, covered = {}, letters.get("DejaVu Sans", set())
    for name in sorted(files, key=lambda name: ("Sans" not in name, -len(letters[name]), len(name), name)):
        if letters[name] - covered:
            chosen[name], covered = files[name], covered | letters[name]
    logging.getLogger(font_manager.__name__).addFilter(lambda record: not _about_weight(record, chosen))
    return chosen


def undrawable(text: str) -> str:
    """The letters of `text` that neither the user's chosen font nor any fallback has."""
    letters = "".join(dict.fromkeys(letter for letter in text if letter.isalpha() and not letter.isascii()))
    if not letters:
        return ""
    families = font_manager.FontProperties().get_family()
    chosen = [font_manager.findfont(font_manager.FontProperties(family=[family])) for family in families]
    drawable = set().union(*(_letters_in(file, letters) for file in (*chosen, *fallbacks().values())))
    return "".join(letter for letter in letters if letter not in drawable)


def _about_weight(record: logging.LogRecord, families: dict[str, str]) -> bool:
    """Matplotlib complains of each fallback that comes in an odd weight, though the user did not choose it."""
    return "font weight" in (message := record.getMessage()) and any(name in message for name in families)


def _letters_in(file: str, letters: str) -> set[str]:
    try:
        font = FT2Font(file)
    except (OSError, RuntimeError):  # Removed or damaged since matplotlib listed it.
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}


def _add_new_fonts() -> None:
    """Matplotlib lists fonts only once, and on Linux these often come later. Elsewhere, looking is slow."""
    if sys.platform == "linux":
        listed = {os.path.realpath(entry.fname) for entry in font_manager.fontManager.ttflist}
        for file in sorted({os.path.realpath(file) for file in font_manager.findSystemFonts()} - listed):
            with suppress(OSError, RuntimeError, ValueError):
                font_manager.fontManager.addfont(file)
