import pytest
from hypothesis import given
from hypothesis import strategies as st

from otolith.etl.identifiers import Identifiers

NAMES = ["FL4821ZQ", "Miss Loretta", "0073914", "Survey", "12", "62", "unknown"]


@pytest.mark.parametrize(
    ("text", "scrubbed"),
    [
        ("fl4821zq, MISS  LORETTA and 73914 left", "[ID 1], [ID 2] and [ID 3] left"),
        ("tickets_FL4821ZQ.csv", "tickets_[ID 1].csv"),
        ("vessel NOT IN (12, 62) AND area = 12", "vessel NOT IN ([ID 1], [ID 2]) AND area = 12"),
        ("dealer <> 'Not read' AND mode = 'boat'", "dealer <> '[ID 1]' AND mode = 'boat'"),
        ('trips in vessel "12" and "62", where', 'trips in vessel "[ID 1]" and "[ID 2]", where'),
        ('"vessel_id" = 12', '"vessel_id" = [ID 1]'),
        ("62% positive, by year and vessel. 12 were left.", None),
        ("gear = 'HEADBOAT' in the survey, vessel unknown", None),
    ],
)
def test_identifiers_go_and_other_words_and_numbers_stay(text, scrubbed):
    assert Identifiers(NAMES).scrub(text) == (scrubbed or text)


@given(
    st.from_regex(r"[A-Za-z]{3,8}([ -][A-Z0-9]{1,5})?", fullmatch=True).filter(
        lambda name: name.lower() not in ("all", "none", "other", "unknown")
    ),
    st.sampled_from(["{}", "({}).", "1_{}_2", "1, {}'s"]),
    st.sampled_from([str.upper, str.lower, str.title]),
)
def test_a_name_that_a_user_typed_goes_in_any_case_and_place(name, place, case):
    assert Identifiers([name]).scrub(place.format(case(name)), typed=True) == place.format("[ID 1]")
