"""The hint that follows an unknown name."""

from surgeflow.config.validation import suggestion


def test_a_name_in_capitals_is_offered_for_one_typed_without():
    names = ["ALDER MEMORIAL HOSPITAL", "BIRCH GENERAL"]
    assert suggestion("Alder Memorial", names) == " Did you mean ALDER MEMORIAL HOSPITAL?"
    assert suggestion("Yew", names) == ""
