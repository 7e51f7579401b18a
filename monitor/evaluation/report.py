"""The result of an evaluation, for programs and for people."""

import msgspec

from monitor.evaluation.suite import Figures, Suite, Tally

VERSION = 1
WORST_COUNT = 5


class Report(msgspec.Struct, kw_only=True, omit_defaults=True):
    """The pooled figures of the records that could be scored. This is the JSON format."""

    v: int
    suite: str
    records: int
    failed: list[str]
    total: Figures
    worst: dict[str, int]
    each: dict[str, Figures] | None = None


def summarise(
    name: str, suite: Suite, tallies: dict[str, Tally], failed: list[str], *, each: bool
) -> Report:
    """Pool the records' tallies, and rank the records by their errors."""
    total = Tally()
    for tally in tallies.values():
        total.add(tally)
    errors = {record: suite.errors(tally) for record, tally in tallies.items()}
    worst = sorted(errors, key=lambda record: -errors[record])[:WORST_COUNT]
    return Report(
        v=VERSION,
        suite=name,
        records=len(tallies),
        failed=failed,
        total=suite.figures(total),
        worst={record: errors[record] for record in worst if errors[record]},
        each={record: suite.figures(tally) for record, tally in tallies.items()} if each else None,
    )


def as_text(report: Report, suite: Suite) -> str:
    """Return a table of the records, if the report has them, and then the totals."""
    lines = []
    if report.each:
        rows = [
            [record, *(_cell((name, row.get(name))) for name in report.total)]
            for record, row in report.each.items()
        ]
        lines += [*_table([["record", *report.total], *rows]), ""]
    totals = [["suite", report.suite], ["records", str(report.records)]]
    if report.failed:
        totals.append(["not scored", str(len(report.failed))])
    lines += _table(totals + [[figure[0], _cell(figure)] for figure in report.total.items()])
    if report.total.get("beats") == 0:
        lines += ["", "No reference beat was scored: each record's first 5 minutes are left out."]
    if report.worst:
        worst = ", ".join(f"{record} ({count})" for record, count in report.worst.items())
        lines += ["", f"Worst records, in {suite.error_unit}: {worst}"]
    return "\n".join(lines)


def _cell(figure: tuple[str, int | float | None]) -> str:
    name, value = figure
    if isinstance(value, float):
        return f"{value:.{3 if name.endswith('_s') else 1 if name.endswith('_day') else 2}f}"
    return "-" if value is None else str(value)


def _table(rows: list[list[str]]) -> list[str]:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in rows]
