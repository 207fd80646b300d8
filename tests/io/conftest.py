import pytest

from tests.support.tables import load


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes under a name, and returns the path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def loaded_ieee30():
    return load("ieee30")


@pytest.fixture(scope="session")
def loaded_net():
    """A pandapower net with named elements, a three-winding transformer and a fixed injection."""
    import pandapower as pp

    net = pp.create_empty_network()
    for index, kv in ((10, 110), (11, 110), (20, 20), (30, 10)):
        pp.create_bus(net, kv, index=index, zone="north")
    pp.create_ext_grid(net, 10, type="import")
    pp.create_gen(net, 11, 5, min_p_mw=0, max_p_mw=30, name="Hill", type="coal")
    for name in ("East", "West"):
        pp.create_line_from_parameters(net, 10, 11, 10, 0.1, 0.4, 10, 0.6, name=name)
    pp.create_transformer3w(net, 11, 20, 30, "63/25/38 MVA 110/20/10 kV")
    pp.create_load(net, 20, 8, 2)
    pp.create_load(net, 20, 2, 1)
    pp.create_sgen(net, 30, 3)
    pp.create_storage(net, 30, -1, 10)
    return load(net)
