"""The vocabularies keep the rules that their comments state, so that no entry is silently never matched."""

import re

import duckdb
import pytest

from spatialdb.formats.points.columns.titles import key, words
from spatialdb.formats.vocabulary import vocabulary


@pytest.mark.parametrize("subject", ["columns", "dates"])
def test_titles_are_spelled_as_they_are_looked_up(subject):
    for titles in vocabulary(subject)["titles"].values():
        assert list(map(key, titles)) == titles


def test_each_word_of_a_title_is_one_word():
    for listed in vocabulary("dates")["words"].values():
        assert [words(word) for word in listed] == [[word] for word in listed]


def test_each_language_has_twelve_months():
    for names in vocabulary("dates")["months"].values():
        assert len({name.lower() for name in names} & set(names)) == 12


@pytest.mark.parametrize("meaning", vocabulary("values"))
def test_python_and_duckdb_agree_on_the_special_values(meaning):
    samples = ["", "na", "n/a", "\\N", "#div/0!", "?", "not detected", "999", "-1", "total:", "合计", "12", "oslo"]
    query = "select [value for value in ? if regexp_full_match(value, ?)]"
    with duckdb.connect() as engine:
        for pattern in vocabulary("values")[meaning]:
            (matched,) = engine.execute(query, [samples, pattern]).fetchone()
            assert matched == [sample for sample in samples if re.fullmatch(pattern, sample)]
