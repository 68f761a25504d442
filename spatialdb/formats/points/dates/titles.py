"""What a column's title says about the time in it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from spatialdb.formats.names import snake_case
from spatialdb.formats.points.columns.titles import key, usual, with_word, words

# In order of preference.
_OF_THE_EVENT = (
    "observedat", "eventdate", "observedon", "observationdate", "dateobserved", "obsdate", "occurredat", "occurredon",
    "occurrencedate", "occurreddate", "dateocc", "incidentdate", "incidentdatetime",
)  # fmt: skip
USUAL = (*_OF_THE_EVENT, "datetime", "date", "timestamp", "eventtime", "fecha", "datum", "dato", "time", "year")
_NOT_OBSERVED = ("created", "updated", "modified", "uploaded", "upload", "edited", "identified", "interpreted", "birth")

_HAPPENED = re.compile(
    r"occur|(\b|_|date)occ(\b|_)|event|observ|(\b|_)obs|incid|offen[cs]e|crime|crash|accident|collision|collect|sampl|"
    r"sight|(\b|_)seen|survey|captur|hecho|ocurr|ocorr|(\b|_)tat|commit|happen"
)
_REPORTED = re.compile(
    r"report|rpt|(\b|_)rep(\b|_)|receiv|(\b|_)enter|entry|regist|denunc|notif|filed|submit|dispatch|arriv|meld"
)
_PAPERWORK = re.compile(
    r"(\b|_)creat|created|creation|updat|modif|upload|(\b|_)edit|edited|identif|determin|interpret|birth|crawl|parsed|"
    r"georef|expir|publi|resol|approv|review|closed|cleared|clearance|actualiz|nacim|"
    r"(\b|_)(dob|due|added|etl|load|import|export|download|extract|insert|refresh|sync)(ed)?(\b|_|date)"
)
_START = {"start", "started", "begin", "from", "fr", "first", "inicio", "debut", "verbatim", "string", "text"}
_END = {"end", "ended", "to", "last", "until", "stop", "finish", "fin", "utc", "gmt"}
_DATE_WORDS = r"datetime|timestamp|date|fecha|datum|epoch|^(dt|dte|dtm|dttm|ts|dato|data|when)$"
_TIME_WORDS = r"time|hora|heure|zeit|klokkeslett|clock|^(tm|tid|tijd|ora|hhmm|hrmn)$"
_PARTS = {
    "year": r"i?year|yr|yyyy|año|ano|anio|anno|an|année|annee|jahr|jaar|år|aar",
    "month": r"i?month|mo|mon|mes|mês|monat|mois|maand|måned",
    "day": r"i?day|dy|dd|dia|día|tag|jour|dag",
    "hour": r"hour|hr|hh|hora|heure|stunde",
    "minute": r"minutes?|min|mi|minuto",
    "second": r"seconds?|sec|ss|segundo",
    "half": r"ampm|meridiem",
}
_FILLERS = {"of", "at", "on", "de", "del", "the", "local", "24", "name", "num"}


@dataclass(frozen=True)
class Title:
    snake: str
    key: str
    stem: str  # what it is the time of: OCCUR_DATE and OCCUR_TIME share one
    part: str | None  # such as year or minute
    rank: int  # 0 when it happened, 1 unsaid, 2 when it was reported, 3 when the record was handled
    says_date: bool
    says_time: bool
    is_start: bool
    is_end: bool  # or another second choice, such as UTC beside the local time


def read_title(title: str) -> Title:
    snake = snake_case(title)
    said = re.sub(r"(?<![^_])am_pm", "ampm", "_".join(words(title))).replace("hour_of_day", "hour")
    said = said.replace("day_of_month", "day").replace("time_of_day", "time")
    every = said.split("_")
    parts = {word: part for word in every for part, pattern in _PARTS.items() if re.fullmatch(pattern, word)}
    stem = (re.sub(f"{_DATE_WORDS}|{_TIME_WORDS}", "", word) for word in every if word not in {*parts, *_FILLERS})
    rank = 3 if _PAPERWORK.search(snake) else 2 if _REPORTED.search(snake) else 0 if _HAPPENED.search(snake) else 1
    return Title(
        snake,
        key(title),
        stem="".join(sorted(stem)),
        part=next(iter(parts.values())) if len(parts) == 1 else None,
        rank=rank,
        says_date=any(re.search(_DATE_WORDS, word) for word in every) or every[-1] in ("at", "on", "occurred"),
        says_time=any(re.search(_TIME_WORDS, word) for word in every),
        is_start=bool(_START.intersection(every)),
        is_end=bool(_END.intersection(every)),
    )


def sibling(titles: Sequence[Title], index: int, part: str, fits: Callable[[int], bool]) -> int | None:
    """The column for this part of the same time, such as OCC_MONTH for OCC_YEAR."""
    for stem in (titles[index].stem, *([""] if part == "half" else [])):
        for other, title in enumerate(titles):
            if (title.part, title.stem) == (part, stem) and fits(other):
                return other
    return None


def is_called_time(title: str) -> bool:
    return key(title) in ("time", "eventtime")


def by_name_alone(headers: Sequence[str]) -> int | None:
    """The time column as the first release chose it, which its datasets must keep to."""
    time, skipped = usual(headers, USUAL), with_word(headers, _NOT_OBSERVED)
    others = [index for index in with_word(headers, ("date", "datetime", "timestamp")) if index not in skipped]
    if len(others) == 1 and (time is None or is_called_time(headers[time])):
        return others[0]
    if time is not None and is_called_time(headers[time]) and usual(headers, ["month"]) is not None:
        return next(index for index in (usual(headers, ["year"]), time) if index is not None)  # it is the clock
    return time


def is_of_the_event(title: Title) -> bool:
    return title.key in _OF_THE_EVENT or (title.rank == 0 and not (title.is_start or title.is_end))
