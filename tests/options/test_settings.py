import json

import pytest

from eedopf.errors import InputError
from eedopf.options.settings import Settings


@pytest.mark.parametrize(
    ("keyword", "written", "typed"),
    [
        ("objectives", "Cost, emission", ["cost", "emission"]),
        ("bounds", ["cost=800:935", "vpi=0:1"], {"cost": (800, 935), "vpi": [0, 1]}),
        ("weights", "cost=1,emission=20", {"cost": 1, "emission": 20.0}),
        ("voltage", "0.95:1.05", (0.95, 1.05)),
        ("open", "3,7", [3, 7]),
        ("refine", "false", False),
        ("particles", "20", 20),
    ],
)
def test_a_value_means_the_same_typed_or_written(keyword, written, typed):
    assert (
        Settings.parse("solve", {keyword: written}).given == Settings.parse("solve", {keyword: typed}).given
    )


def test_stored_settings_parse_to_themselves():
    first = Settings.parse(
        "solve", {"bounds": "cost=1:2", "set": {"c1": (2, 1)}, "outages": [1, 2], "seed": 4}
    )
    stored = json.loads(json.dumps(first.as_json()))
    assert Settings.parse("solve", stored).as_json() == stored


@pytest.mark.parametrize(
    ("command", "keywords", "message"),
    [
        ("solve", {"objective": "cost"}, "Did you mean 'objectives'"),
        ("check", {"particles": 5}, "--particles has no meaning for check"),
        ("solve", {"voltage": "1.05:0.95"}, "--voltage: the minimum 1.05 is above the maximum 0.95"),
        ("solve", {"voltage": "95:105"}, "in p.u."),
        ("solve", {"voltage": 1}, "two numbers"),
        ("solve", {"load_scale": "nan"}, "--load-scale: expected a number"),
        ("solve", {"load_scale": -1}, "must not be negative"),
        ("solve", {"max_loading": 0}, "must be above 0"),
        ("solve", {"corrective": 10}, "share from 0 to 1"),
        ("solve", {"emergency_rating": 130}, "not a percentage"),
        ("solve", {"particles": 2.5}, "whole number"),
        ("solve", {"particles": 10**9}, "from 2 to 100,000"),
        ("solve", {"limit": "emission"}, "NAME=VALUE"),
        ("solve", {"limit": ["cost=1", "cost=2"]}, "cost is given twice"),
        ("solve", {"objectives": "cost,cost"}, "cost is given twice"),
        ("solve", {"objectives": ","}, "empty"),
        ("solve", {"controls": "p,tap"}, "Did you mean 'taps'"),
        ("solve", {"refine": "maybe"}, "true or false"),
        ("solve", {"units": 3}, "a name or a path"),
        ("dispatch", {"demand": "1,263"}, "one number with no comma"),
    ],
)
def test_a_bad_option_is_named_with_its_cause(command, keywords, message):
    with pytest.raises(InputError, match=message):
        Settings.parse(command, keywords)
