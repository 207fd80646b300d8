"""The independent check: pandapower's own power flow on the set-points of an answer."""

from eedopf.io.networks import NetworkInput
from eedopf.model.network import Network, OperatingPoint
from eedopf.model.records.ac import Verification


def verify(network_input: NetworkInput, network: Network, point: OperatingPoint) -> Verification | None:
    """Whether pandapower finds the voltages and the outputs of `point`. None if it does not converge.

    `network` is the input's network, after tables, options and any outage changed it.
    """
    from eedopf.verify.replay import replay

    return replay(network_input, network, point)
