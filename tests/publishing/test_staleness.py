import pytest

from tests.publishing.staleness import differences, without_residues


@pytest.mark.parametrize(
    ("old", "new", "data", "stale"),
    [
        ("$104.2187516$", "$104.2187517$", False, False),
        ("$104.2187516$", "$104.2187518$", False, True),
        (r"$7.1\times10^{-15}$", "$0$", False, False),
        (r"$7.1\times10^{-5}$", r"$7.1\times10^{-4}$", False, True),
        (r"$9.99\phantom{0}$", "$10.00$", False, False),
        ("g^{2}", "g^{3}", False, True),
        ("1 - g", "1 + g", False, True),
        ("a\nb", "a", False, True),
        ("0.404709727,104.218751619", "0.404709761,104.218751622", True, False),
        ("0.404709727", "0.404719727", True, True),
        ("104.218751619", "104.218761619", True, True),
        ("24,1.4e-14", "24,5.7e-14", True, False),
        ("0.5,1e-3", "0.5,", True, True),
    ],
)
def test_rounding_is_allowed_and_nothing_else(old, new, data, stale):
    assert bool(differences(old, new, data=data)) == stale


@pytest.mark.parametrize(
    ("old", "new", "stale"), [("0.1", "0.7", False), ("2.30", "2.35", True), ("-30", "-29", True)]
)
def test_a_checks_values_and_tolerance_count_but_its_difference_does_not(old, new, stale):
    row = r"slope & 2.20 & 2.30 & 0.1 & 1.8\times10^{-30}"
    assert bool(differences(*map(without_residues, (row, row.replace(old, new))))) == stale
