"""What the outages say: which are secure, which bind, which were left out, and at what cost."""

from collections.abc import Iterator, Sequence

from eedopf.errors import listed
from eedopf.model.records.ac import OutageRow, Security, SkippedOutage
from eedopf.model.records.common import Header
from eedopf.report.numerals import change, counted, fixed, number, signed, whole
from eedopf.report.outline import Block, Facts, Line, Table, Tone
from eedopf.report.outlines.answer import asked_objectives
from eedopf.report.plots.network import outage_loading


def security_lines(security: Security | None) -> list[Line]:
    if security is None:
        return []
    total, insecure = len(security.outages), sum(not row.secure for row in security.outages)
    skipped = f"; {len(security.skipped)} skipped" if security.skipped else ""
    if insecure:
        return [Line(f"Not secure after {insecure} of {counted(total, 'outage')}{skipped}.", "bad")]
    if not total:
        return [Line(f"No outage was checked{skipped}.", "warn")]
    return [Line(f"Secure after {'each of ' * (total > 1)}{counted(total, 'outage')}{skipped}.", "good")]


def security_blocks(record: Header, security: Security | None, suffix: str = "") -> list[Block | None]:
    """`suffix` keeps apart the plots of several points."""
    if security is None:
        return []
    return [
        Facts(
            {
                "cost of securing the rest" if security.unsecurable else "cost of security": "; ".join(
                    _costs(record, security)
                ),
                "binding outages": listed((row.name for row in security.outages if row.binding), 20),
            }
        ),
        _reasons("No secure dispatch was found for", security.unsecurable, "bad"),
        _outage_table(security.outages),
        _moves_table(security.outages),
        _reasons("Skipped", security.skipped, "warn"),
        outage_loading(security, suffix),
    ]


def _reasons(title: str, rows: Sequence[SkippedOutage], tone: Tone) -> Table:
    columns = {"outage": lambda row: row.name, "reason": lambda row: row.reason}
    return Table.of(title, rows, columns, lambda _: tone, brief_rows=10)


def _costs(record: Header, security: Security) -> Iterator[str]:
    plain, extra = security.plain_objectives or {}, security.cost_of_security or {}
    for name in asked_objectives(record):
        base, more = plain.get(name), extra.get(name)
        if base is not None and more is not None:
            amount = f"{signed(number(more, 5))} {record.objective_units.get(name, '')}"
            yield f"{name} {amount} ({change(base + more, base)}), from {number(base)} without outages"


def _outage_table(outages: Sequence[OutageRow]) -> Table:
    def state(row: OutageRow) -> str:
        if not row.converged:
            return "no convergence"
        if not row.secure:
            return f"{row.broken_limits} broken"
        return "binds" if row.binding else "secure"

    return Table.of(
        "Outages, worst first",
        outages,
        {
            "outage": lambda row: row.name,
            "limits": state,
            "worst loading (%)": lambda row: fixed(row.worst_loading_percent, 1),
            "on": lambda row: row.worst_branch or "",
            "worst V (p.u.)": lambda row: fixed(row.worst_vm_pu, 4),
            "at bus": lambda row: whole(row.worst_bus),
        },
        lambda row: "bad" if not row.secure else "mark" if row.binding else "",
        lambda row: 2 * (not row.secure) + row.binding,
        note="Loading is a share of the emergency rating.",
        kept="that are worst",
        brief_rows=12,
    )


def _moves_table(outages: Sequence[OutageRow]) -> Table:
    def moves(row: OutageRow) -> str:
        largest = sorted(row.moves_mw.items(), key=lambda move: -abs(move[1]))
        return listed((f"{unit} {signed(fixed(mw))}" for unit, mw in largest if abs(mw) >= 0.005), 6)

    return Table.of(
        "Corrective moves",
        filter(moves, outages),
        {"outage": lambda row: row.name, "moves (MW)": moves},
        brief_rows=8,
    )
