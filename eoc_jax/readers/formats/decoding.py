"""Bytes to text: by the file's mark, by the user's word, or by a guess that is said aloud."""

import codecs
import re
from itertools import islice

from eoc_jax.readers.record import Record, names

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# A table of numbers has too few words for a statistical detector to tell code pages apart.
# Under the right one, the accented letters of each name belong to one language.
_ALPHABETS = {
    "cp1252": ("äöüßé", "àâçéèêëîïôœùûü", "áéíñóúüç", "áàâãçéêíóôõú", "àèéìòù", "åæøé", "åäöéšž"),
    "cp1250": ("äöüßé", "ăâîşţ", "áčďéěíňóřšťúůýž", "áäčďéíľĺňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž"),
}
# Western letters where only a misread Central European name would put them.
_MISPLACED = re.compile(r"ã(?![oes])|õ(?!e)|æ$|^è|è[aeiou]|[aiou]è$|[ìù].|ñ(?![aeiouáéíóú])")
_CYRILLIC = re.compile("[А-ЯЁІЇЄ]?[а-яёіїє]*")
_ACCENTED_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x80-\xff]{0,30}")
_NEUTRAL = "–—‘’“”„…°€µ§\xa0"


def decode(data: bytes, stated: str | None, record: Record) -> str:
    marked = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)
    encoding, guessed = marked or stated or _unmarked_utf16(data) or "utf-8", False
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or marked or stated or _partly_utf8(data):
            row = len(data[: error.start + 1].splitlines())
            raise record.refusal(
                f"the byte {data[error.start]:#x} is not {encoding} text; the file may mix two encodings. "
                "Retype the letter there and save as CSV UTF-8, or name the right --encoding.",
                f"row {row}",
            ) from None
        encoding, guessed = _code_page(data, record), True
        text = data.decode(encoding)
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:2000])) > max(3, len(text[:2000]) // 20):
        raise record.refusal("this is not a table, nor a kind of file that eoc reads. Save the data as CSV.")
    record.decided.update(encoding=encoding, encoding_guessed=guessed)
    return text.replace("\0", "").replace("\ufeff", "").removesuffix("\x1a")


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes) and head.count(0) < 0.6 * len(head):
            return encoding
    return None


def _partly_utf8(data: bytes) -> bool:
    """Text in a code page is hardly ever valid UTF-8 by chance, and then not as Latin letters."""
    words = [word.decode("utf-8", "replace") for word in _accented_words(data)]
    valid = [word for word in words if "\ufffd" not in word]
    return 2 * len(valid) >= len(words) or any(max(word) < "\u0250" for word in valid)


def _accented_words(data: bytes) -> list[bytes]:
    lines = (line for line in data.splitlines() if not line.isascii())
    found = (word[0] for line in lines for word in _ACCENTED_WORD.finditer(line))
    return list(dict.fromkeys(islice(found, 50_000)))[:1000]


def _code_page(data: bytes, record: Record) -> str:
    words = _accented_words(data)
    fits = {page: sum(_fits(word, page) for word in words) for page in _ALPHABETS if _decodes(data, page)}
    page = max(fits, key=fits.__getitem__, default=None)
    foreign = sum(bool(re.search(rb"[\x80-\xff]{3}", word)) for word in words)
    if page is None or foreign > fits[page]:
        page = "cp1251"
        cyrillic = [word.decode(page, "replace") for word in words]
        if not _decodes(data, page) or sum(bool(_CYRILLIC.fullmatch(w)) for w in cyrillic) < 0.8 * len(words):
            raise record.refusal("its encoding is unknown. Save it as CSV UTF-8, or name the --encoding.")
    record.note(
        f"The file does not say its encoding. {page} is a guess, which reads "
        f"{names((word.decode(page, 'replace') for word in words), 4)}. If that is misspelled, use "
        "--encoding: cp1252 is Western European, cp1250 Central European, cp1251 Cyrillic."
    )
    return page


def _decodes(data: bytes, page: str) -> bool:
    try:
        data.decode(page)
    except UnicodeDecodeError:
        return False
    return True


def _fits(word: bytes, page: str) -> bool:
    text = word.decode(page).lower()
    accented = {letter for letter in text if not letter.isascii() and letter not in _NEUTRAL}
    if _MISPLACED.search(text) or (len(text) > 2 and not re.search("[a-z]", text)):
        return False
    return any(accented <= set(alphabet) for alphabet in _ALPHABETS[page])
