import pytest

CLEAN = "participant,time,confidence\nMüller,0,2.5\nMüller,30,-1\nŞtefan,1200,4\n"
EXPECTED = [
    ("Müller", "confidence", 0, 2.5),
    ("Müller", "confidence", 30, -1),
    ("Ştefan", "confidence", 1200, 4),
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1250": EUROPEAN.encode("cp1250"),
    "european": EUROPEAN,
    "thousands point": EUROPEAN.replace("1200", "1.200,0"),
    "thousands space": EUROPEAN.replace("1200", "1\xa0200"),
    "quoted decimal comma": CLEAN.replace("2.5", '"2,5"'),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "typographic minus": CLEAN.replace("-", "−"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "title": "Confidence, by participant and time\n\n" + CLEAN,
    "details": "Participant;all\nTime;12:00\n" + EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "fence": f"```csv\n{CLEAN}```\n",
    "empty rows and columns": "".join(f",{line},\n,,,,\n \n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " , "),
    "decomposed accents": CLEAN.replace("ü", "u\u0308", 1),
    "synonyms": CLEAN.replace("participant,time,confidence", " Subject ID,Time (s),CONFIDENCE "),
    "other synonyms": CLEAN.replace("participant,time,confidence", "ppt_no,elapsed_ms,Certainty (1-7)"),
    "units row": CLEAN.replace("\n", "\n,s,points\n", 1),
    "two files joined": CLEAN.replace("Ştefan", "participant,time,confidence\nŞtefan"),
    "footnote": CLEAN + "\nNote: the scale was explained twice\n",
    "totals": CLEAN + "Mean,410,1.8\nSD,684,2.5\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_an_ordinary_file_reads_like_a_clean_one(read, rows, content):
    study = read(content)
    assert rows(study) == EXPECTED
    assert len(study) == 2


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(("cp1252", name) for name in ("Müller", "François", "Muñoz", "João", "Søren", "Hélène", "Niccolò")),
        *(("cp1250", name) for name in ("Ştefan", "Mălina", "Ionuţ", "Dvořák", "Łukasz", "Erdős", "Petrović")),
        ("cp1251", "Иван"),
    ],
)
def test_a_code_page_is_guessed_aloud(read, notes, encoding, name):
    study = read(f"participant,time,confidence\n{name},0,1\n".encode(encoding))
    assert list(study.series["participant"]) == [name]
    assert study.reading["encoding_guessed"]
    assert "--encoding" in notes(study)


def test_a_stated_encoding_is_no_guess(read, refusal):
    content = "participant,time,confidence\n吼瑰合膀,0,1\n".encode("gbk")
    assert "--encoding" in refusal(content)
    study = read(content, encoding="gbk")
    assert (study.series["participant"][0], study.reading["notes"]) == ("吼瑰合膀", [])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", ["empty"]),
        ("participant,time,confidence\n", ["no rows"]),
        (CLEAN.encode() + b"Zo\xeb,0,1\n", ["row 5", "--encoding"]),
        (CLEAN.replace("2.5", "2,5"), ["row 2", "4 cells"]),
        (CLEAN.replace("Müller,30", '"Müller,30'), ["row 3", "quotation mark"]),
        (CLEAN.replace("-1", "seven"), ["row 3", "'confidence'", "'seven'", "--missing"]),
        ("Title\n\n" + CLEAN.replace("-1", "inf"), ["row 5", "'inf'"]),
        (CLEAN.replace("-1", "1e999"), ["row 3"]),
        (CLEAN.replace("-1", "1_0"), ["row 3"]),
        (CLEAN.replace("-1", "50%"), ["row 3", "percentage"]),
        (EUROPEAN.replace("1200", "1.200"), ["row 4", "1.2 or 1200", "--decimal"]),
        (CLEAN.replace("1200", '"1,200"'), ["row 4", "--decimal"]),
        (bytes(range(256)) * 4, ["ratings.csv"]),
        (b"\xd0\xcf\x11\xe0" + bytes(600), [".xls", "Save"]),
        (b"PK\x03\x04 cut short", ["damaged"]),
        (b"$FL2 cut short", ["damaged"]),
        (b"MATLAB 5.0 cut short", ["damaged"]),
        (b"MATLAB 7.3 MAT-file", ["damaged"]),
        (b"<stata_dta><header>", ["Stata", "damaged"]),
        (b"RDX3\nX\n\0\0\0\3", ["R file", "damaged"]),
        (b"\x1f\x8b\x08 cut short", ["damaged"]),
        (b"\x80\x04cos\nsystem\n", ["pickle"]),
        (b'[{"id": "a",\n"time": 0, "conf', ["line 2", "cut short"]),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(refusal, content, words):
    message = refusal(content)
    assert all(word in message for word in words), message


@pytest.mark.parametrize(("decimal", "time"), [("point", 1.2), ("comma", 1200)])
def test_the_decimal_option_settles_three_digits(read, decimal, time):
    assert read(EUROPEAN.replace("1200", "1.200"), decimal=decimal).time[-1] == time


def test_other_numbers_settle_three_decimals(read):
    assert read(EUROPEAN.replace("1200", "1,200")).time[-1] == 1.2
    assert read(CLEAN.replace("1200", "1.200")).time[-1] == 1.2


def test_ditto_marks_do_not_swallow_a_row_in_silence(read, notes):
    assert "stray quotation" in notes(read('id,time,confidence,note / a,0,1," / a,1,2," / a,2,3,'))


def test_a_short_row_is_noted(read, notes):
    assert "first row 3" in notes(read("id,time,CII,CIF / a,0,1,2 / a,1,2"))
