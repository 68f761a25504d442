"""Opens and surveys what each argument stands for: a file, a data frame, or an archive's files of one layout."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import duckdb

from spatialdb._errors import SpatialdbError, counted
from spatialdb._report import Reporter
from spatialdb.formats.archives import MAYBE_PROSE, Member, several, unpack
from spatialdb.formats.points.opening.files import check_options, open_file
from spatialdb.formats.points.opening.typed import open_frame
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import NoPoints, Source
from spatialdb.formats.points.stream import check_ids
from spatialdb.formats.points.surveying.first_pass import settle_days, survey_source
from spatialdb.formats.points.surveying.remarks import remark
from spatialdb.formats.points.surveying.survey import Survey


@dataclass
class Surveyor:
    options: ReadOptions
    dataset_crs: str | None
    loaded: Collection[str]  # the digests of sources to skip
    engine: duckdb.DuckDBPyConnection
    scratch: Path
    report: Reporter
    surveys: list[Survey] = field(default_factory=list)
    _skipped: int = 0  # of the files of the current argument

    def add(self, given: Any) -> None:
        """Add to `surveys` from a path, `-` for standard input, or a data frame, and say what was found."""
        before, self._skipped = len(self.surveys), 0
        if isinstance(given, str | Path):
            name = "standard input" if str(given) == "-" else Path(given).name
            members = unpack(Path(given).expanduser(), self.scratch, self.options.layer)
            if len(members) > 1:
                self._add_archive(name, members)
            else:
                self._add_source(self._open(members[0], name))
        else:
            name = "the data frame"
            check_options("This", "data frame", self.options)
            self._add_source(open_frame(given, name, self.scratch))
        new, cure = self.surveys[before:], "Use --replace to start afresh."
        if not new:
            self.report.warn(f"{name} is already loaded, and was skipped. {cure}")
            return
        if self._skipped:
            files = counted(self._skipped, "file")
            self.report.warn(f"{name} has {files} already loaded, and only the rest was read. {cure}")
        settle_days(new, self.options, name)
        remark(new, name, self.options, self.report)

    def _open(self, member: Member, name: str) -> Source:
        options = replace(self.options, layer=None) if member.picked else self.options
        return open_file(member.path, name, options, self.engine, self.scratch)

    def _add_source(self, source: Source) -> None:
        if source.digest in self.loaded or any(source.digest == survey.source.digest for survey in self.surveys):
            self._skipped += 1
            return
        survey = survey_source(source, self.options, self.dataset_crs, self.engine)
        if survey.roles.id is not None:
            check_ids(survey, survey.roles.id, self.engine)
        if survey.dating.time is not None:  # the next files are to agree with this one
            earlier = {"found_time": survey.title(survey.dating.time), **self.options.earlier}
            self.options = replace(self.options, earlier=earlier)
        self.surveys.append(survey)

    def _add_archive(self, archive: str, members: list[Member]) -> None:
        """Files without points are passed over, but no faulty ones, unless they may be prose beside the tables."""
        layouts: set[tuple[str, frozenset[str]]] = set()  # a file's ending, and its titles
        taken: list[str] = []
        passed_over: dict[Member, SpatialdbError] = {}
        for member in sorted(members, key=lambda member: member.path.suffix.lower() in MAYBE_PROSE):
            ending = member.path.suffix.lower()
            try:
                source = self._open(member, f"{member.title} in {archive}")
                self._add_source(source)
                layouts.add((ending, frozenset(map(str.lower, source.headers))))
                taken.append(member.title)
            except SpatialdbError as error:
                is_prose = ending in MAYBE_PROSE and layouts and all(ending != other for other, _ in layouts)
                if not (is_prose or isinstance(error, NoPoints)):
                    raise SpatialdbError(f"{error} To load only some of the archive's files, give --layer.") from None
                passed_over[member] = error
            if len(layouts) > 1:
                pick = several(archive, [each for each in members if each not in passed_over], self.options.layer)
                hint = "A pattern like '*-street.csv' picks all that match it."
                raise SpatialdbError(f"{pick} They differ in layout. {hint}")
        if not taken:
            raise next(iter(passed_over.values()))
        if len(taken) > 1:
            self.report.note(f"{archive} has {len(taken):,} files of one layout, {taken[0]} to {taken[-1]}.")
        if titles := [member.title for member in passed_over]:
            listed = ", ".join(titles[:8]) + (" and more" if titles[8:] else "")
            self.report.note(f"Passed over {counted(len(titles), 'file')} of {archive} with no points: {listed}.")
