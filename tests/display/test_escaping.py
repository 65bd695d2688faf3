import pytest

from pommp_sym.display.escaping import escape


def test_european_letters_are_spelt_and_any_other_is_named_in_a_warning():
    assert escape("Łódź Győr") == r"\L{}\'{o}d\'{z} Gy\H{o}r"
    with pytest.warns(UserWarning, match="no '東'"):
        assert "U+6771" in escape("東")
