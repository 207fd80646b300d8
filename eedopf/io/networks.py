"""Networks in, from any of the forms that users have them in, and solved networks out."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eedopf.io.matpower.case import Origin, checked_case
from eedopf.io.matpower.read import to_network
from eedopf.io.matpower.script import read_script
from eedopf.model.network import Network, Taps

NETWORK_SUFFIXES = (".m", ".mat", ".json")


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkInput:
    network: Network
    own_taps: Taps
    notices: tuple[str, ...]
    file_name: str
    content: bytes
    original: Any


def is_network_object(source: object) -> bool:
    return isinstance(source, Mapping)


def read_network(source: Any) -> NetworkInput:
    if isinstance(source, Mapping):
        name, content = "case.m", b""
        case = checked_case(source, Origin("the PYPOWER case"))
    else:
        name, content = Path(source).name, Path(source).read_bytes()
        case = checked_case(*read_script(content.decode("utf-8-sig", "replace"), str(source)))
    network, own_taps, notices = to_network(case)
    return NetworkInput(
        network=network, own_taps=own_taps, notices=notices, file_name=name, content=content, original=case
    )
