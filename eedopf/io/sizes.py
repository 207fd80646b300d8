"""The largest network that is read. Each limit is well above real use."""

from eedopf.errors import InputError

MAX_NETWORK_BYTES = 200_000_000
MAX_ELEMENTS = {"buses": 200_000, "generators": 100_000, "branches": 500_000}


def require_size(file: str, **counts: int) -> None:
    for kind, count in counts.items():
        if count > MAX_ELEMENTS[kind]:
            raise InputError(f"{file}: {count:,} {kind} are more than the limit of {MAX_ELEMENTS[kind]:,}.")
