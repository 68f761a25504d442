"""What a column's title says about the time in it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from spatialdb.formats.names import snake_case
from spatialdb.formats.points.columns.titles import key, usual, with_word, words
from spatialdb.formats.vocabulary import any_of, vocabulary

_DATES = vocabulary("dates")
_TITLES, _WORDS = _DATES["titles"], _DATES["words"]
_PARTS = {part: any_of(patterns) for part, patterns in _DATES["parts"].items()}
_DATE_WORD, _TIME_WORD = any_of(_DATES["in_a_word"]["date"]), any_of(_DATES["in_a_word"]["time"])
IN_A_TITLE = {subject: re.compile(any_of(patterns)) for subject, patterns in _DATES["in_a_title"].items()}
USUAL: list[str] = _TITLES["of_the_event"] + _TITLES["general"]
GEODETIC: list[str] = _TITLES["date_or_geodetic_datum"]
# What a title can say that its time is the time of, from the most wanted to the least.
HAPPENED, UNSAID, REPORTED, PAPERWORK = range(4)


@dataclass(frozen=True)
class Title:
    snake: str  # in snake case
    key: str  # as the vocabulary spells it
    stem: str  # what is left without the words for time: OCCUR_DATE and OCCUR_TIME share one
    part: str | None  # such as year or minute
    moment: int  # HAPPENED, UNSAID, REPORTED or PAPERWORK
    says_date: bool
    says_time: bool
    says_number: bool  # such as an id or a count
    is_start: bool
    is_end: bool  # or another second choice, such as UTC beside the local time

    @property
    def is_of_the_event(self) -> bool:
        return self.key in _TITLES["of_the_event"] or (self.moment == HAPPENED and not (self.is_start or self.is_end))

    @property
    def is_surely_a_date(self) -> bool:
        return self.key in USUAL and self.key not in (*_TITLES["date_or_clock"], *GEODETIC, "year")


def read_title(title: str) -> Title:
    """Look up the words of a column's title in the vocabulary."""
    snake, text = snake_case(title), "_".join(words(title))
    for phrase, word in _DATES["phrases"].items():
        text = re.sub(f"(?<![^_]){phrase}", word, text)
    said = text.split("_")
    parts = {word: part for word in said for part, pattern in _PARTS.items() if re.fullmatch(pattern, word)}
    others = (word for word in said if word not in parts and word not in _WORDS["fillers"])
    moments = {PAPERWORK: "paperwork", REPORTED: "reported", HAPPENED: "happened"}
    return Title(
        snake,
        key(title),
        stem="".join(sorted(re.sub(f"{_DATE_WORD}|{_TIME_WORD}", "", word) for word in others)),
        part=next(iter(parts.values())) if len(parts) == 1 else None,
        moment=next((moment for moment, subject in moments.items() if IN_A_TITLE[subject].search(snake)), UNSAID),
        says_date=any(re.search(_DATE_WORD, word) for word in said) or said[-1] in _WORDS["last_of_a_date"],
        says_time=any(re.search(_TIME_WORD, word) for word in said),
        says_number=bool(with_word([title], _WORDS["numbering"])),
        is_start=any(word in _WORDS["start"] for word in said),
        is_end=any(word in _WORDS["end"] for word in said),
    )


def sibling(titles: Sequence[Title], index: int, part: str, fits: Callable[[int], bool]) -> int | None:
    """The column for this part of the same time, such as OCC_MONTH for OCC_YEAR, if its index `fits`."""
    stems = [titles[index].stem, ""] if part == "half" else [titles[index].stem]  # a bare AM/PM goes with any clock
    found = (i for stem in stems for i, title in enumerate(titles) if (title.part, title.stem) == (part, stem))
    return next(filter(fits, found), None)


def is_called_time(title: str) -> bool:
    """Whether the title leaves open if the column holds dates or clock times."""
    return key(title) in _TITLES["date_or_clock"]


def by_name_alone(headers: Sequence[str]) -> int | None:
    """The time column as the first release chose it, which its datasets must keep to."""
    time, skipped = usual(headers, USUAL), with_word(headers, _DATES["first_release"]["paperwork"])
    dates = [index for index in with_word(headers, _DATES["first_release"]["date"]) if index not in skipped]
    may_be_clock = time is not None and is_called_time(headers[time])
    if len(dates) == 1 and (time is None or may_be_clock):
        return dates[0]
    year, month = usual(headers, ["year"]), usual(headers, ["month"])
    return year if may_be_clock and None not in (year, month) else time
