"""Surveys what one argument stands for: a file, a data frame, or the files of an archive that share a layout."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import duckdb

from spatialdb._errors import SpatialdbError, counted
from spatialdb._report import Reporter
from spatialdb.formats.archives import MAYBE_PROSE, Member, several, unpack
from spatialdb.formats.points.opening.files import open_data_frame, open_file
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import NoPoints, Source
from spatialdb.formats.points.stream import check_ids
from spatialdb.formats.points.surveying.first_pass import settle_days, survey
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

    def add(self, given: Any) -> None:
        """From a path, `-` for standard input, or a data frame."""
        before = len(self.surveys)
        if not isinstance(given, str | Path):
            source = open_data_frame(given, self.options, self.scratch)
            name, repeats = source.name, int(not self._take(source))
        else:
            name = "standard input" if str(given) == "-" else Path(given).name
            members = unpack(Path(given).expanduser(), self.scratch, self.options.layer)
            repeats = (
                self._take_all(name, members) if members[1:] else int(not self._take(self._open(members[0], name)))
            )
        new = self.surveys[before:]
        if repeats:
            what = f"{name} has {counted(repeats, 'file')} already loaded" if new else f"{name} is already loaded"
            self.report.warn(
                f"{what}, and {'only the rest was read' if new else 'was skipped'}. Use --replace to start afresh."
            )
        if new:
            settle_days(new, self.options, name)
            remark(new, name, self.options, self.report)

    def _open(self, member: Member, name: str) -> Source:
        options = replace(self.options, layer=None) if member.picked else self.options
        return open_file(member.path, name, options, self.engine, self.scratch)

    def _take(self, source: Source) -> bool:
        """False if it has been loaded before."""
        if source.digest in self.loaded or any(source.digest == found.source.digest for found in self.surveys):
            return False
        found = survey(source, self.options, self.dataset_crs, self.engine)
        if found.roles.id is not None:
            check_ids(found, self.engine)
        if found.dating.time is not None:  # the next files are to agree with this one
            earlier = {"found_time": found.title(found.dating.time), **self.options.earlier}
            self.options = replace(self.options, earlier=earlier)
        self.surveys.append(found)
        return True

    def _take_all(self, archive: str, members: list[Member]) -> int:
        """Returns how many had been loaded before. Files without points are passed over, but no faulty ones."""
        layouts: dict[tuple[str, frozenset[str]], list[Member]] = {}
        failures: dict[Member, SpatialdbError] = {}
        repeats = 0
        for member in sorted(members, key=lambda member: member.path.suffix.lower() in MAYBE_PROSE):
            ending = member.path.suffix.lower()
            try:
                source = self._open(member, f"{member.title} in {archive}")
                repeats += not self._take(source)
                layouts.setdefault((ending, frozenset(map(str.lower, source.headers))), []).append(member)
            except NoPoints as error:
                failures[member] = error
            except SpatialdbError as error:
                if ending not in MAYBE_PROSE or not layouts or any(ending == other for other, _ in layouts):
                    raise SpatialdbError(f"{error} To load only some of the archive's files, give --layer.") from None
                failures[member] = error
            if len(layouts) > 1:
                raise SpatialdbError(
                    f"{several(archive, [each for each in members if each not in failures], self.options.layer)} "
                    "They differ in layout. A pattern like '*-street.csv' picks all that match it."
                )
        if not layouts:
            raise next(iter(failures.values()))
        (taken,) = layouts.values()
        if len(taken) > 1:
            self.report.note(
                f"{archive} has {len(taken):,} files of one layout, {taken[0].title} to {taken[-1].title}."
            )
        if failures:
            titles = ", ".join(member.title for member in list(failures)[:8]) + (
                " and more" if len(failures) > 8 else ""
            )
            self.report.note(f"Passed over {counted(len(failures), 'file')} of {archive} with no points: {titles}.")
        return repeats
