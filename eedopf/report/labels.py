"""How the rows of a record are called in tables and plots."""

from eedopf.model.records.ac import BranchRow, BusRow, ElementRow, TapRow


def element_label(row: ElementRow) -> str:
    return f"{row.element} {row.name}".strip()


def branch_label(row: BranchRow | TapRow, briefly: bool = False) -> str:
    ends = "" if row.from_bus is None or row.to_bus is None else f" ({row.from_bus}-{row.to_bus})"
    return (row.name if briefly and row.name else element_label(row)) + ends


def bus_label(row: BusRow) -> str:
    return f"bus {row.bus}" + (f" ({row.name})" if row.name and row.name != str(row.bus) else "")


def printable(text: str) -> str:
    """A name must not steer a terminal, nor break a drawing's XML."""
    return "".join(sign if sign.isprintable() else " " for sign in text)
