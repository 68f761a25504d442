"""What runs of `alerts` found."""

from dataclasses import dataclass

from spatialdb._errors import counted
from spatialdb._records import Run
from spatialdb.analyses.alerts.summary import AlertsSummary
from spatialdb.clusters.report import Clusters, SearchReport, day_in_words, seen
from spatialdb.clusters.summary import Circle
from spatialdb.findings.finding import Finding
from spatialdb.findings.summary import Place
from spatialdb.store.database import Session


class AlertsReport(SearchReport):
    views = ("alerts",)
    outlines = "alerts"

    def findings(self, run: Run) -> list[Finding]:
        return [Unusual(run, AlertsSummary.of(run))]

    def news(self, session: Session, run: Run) -> list[Finding]:
        found = session.sql(
            f"select * from sdb_store.new_alerts where run_id = {run.run_id:d} order by rank"
        ).mappings()
        circles = [
            Circle(**{**row, "place": Place.of(row)}, start=row["start_date"], end=row["end_date"]) for row in found
        ]
        return [NewAlert(run, circle) for circle in circles]


class Unusual(Clusters):
    def verdict(self) -> str:
        assert self.summary.last
        day = day_in_words(self.summary.last)
        if not self.summary.significant:
            return f"Nothing is unusual in the {counted(self.run.parameters['max_days'], 'day')} up to {day}."
        return f"{counted(self.summary.significant, 'alert')} on {day}."

    def described(self, circle: Circle) -> str:
        return _described(circle, self.run)


@dataclass(frozen=True)
class NewAlert(Finding):
    run: Run
    circle: Circle

    @property
    def is_significant(self) -> bool:
        return True

    def words(self) -> str:
        series = "" if self.run.name == "default" else f" ({self.run.name})"
        return f"New alert in {self.run.dataset}{series} on {self.run.period}: {_described(self.circle, self.run)}."


def _described(circle: Circle, run: Run) -> str:
    assert circle.start and circle.end
    start = day_in_words(circle.start, with_year=circle.start.year != circle.end.year)
    days = round(1 / circle.p_value)
    chance = "almost every day" if days < 2 else f"every {days:,} days"
    if days > run.parameters["simulations"]:  # no shuffle had one as strong
        chance = f"no more than once in {days:,} days"
    when = f" {'on' if circle.start == circle.end else 'since'} {start}"
    return f"{seen(circle, 'point', when)}; as strong a cluster comes by chance {chance}"
