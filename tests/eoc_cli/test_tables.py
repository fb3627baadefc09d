import pandas as pd
import pytest

from eoc_cli.tables import csv_text


@pytest.mark.parametrize("kind", [object, str, "category"])
def test_names_stay_text_and_numbers_stay_numbers(kind):
    names = pd.Series(["=1+1", "@a", "-2+3", "+a", "-5", "a-b"], dtype=kind)
    text = csv_text(pd.DataFrame({"=name": names, "p": -1.5}))
    assert text.split() == ["'=name,p", *(f"{n},-1.5" for n in ("'=1+1", "'@a", "'-2+3", "'+a", "-5", "a-b"))]


def test_only_text_beyond_ascii_gets_a_byte_order_mark():
    assert csv_text(pd.DataFrame({"name": ["Ştefan"]})) == "\ufeffname\nŞtefan\n"
    assert csv_text(pd.DataFrame({"name": ["Ana"]})) == "name\nAna\n"
