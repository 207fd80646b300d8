import json
import shlex

from click.testing import CliRunner

from eedopf.cli import main
from eedopf.options.settings import Settings
from eedopf.report.command import command_line, needs_python
from tests.support.reports import PRINTED_POINTS, record


def line_of(command, **keywords):
    settings = {"case": "my case.m", **Settings.parse(command, keywords).as_json()}
    return command_line(record("cost", command=command, settings=settings))


def test_defaults_are_left_out():
    assert line_of("solve") == "eedopf solve 'my case.m'"


def test_each_form_of_option_is_written_as_it_is_typed():
    line = line_of(
        "solve",
        objectives=["cost", "vpi"],
        bounds={"cost": (800, 935.5)},
        voltage=(0.95, 1.05),
        open=[3, 7],
        set={"inertia": (0.9, 0.4), "write_back": False},
        refine=False,
    )
    assert line.endswith(
        "--objective cost,vpi --bounds cost=800:935.5 --voltage 0.95:1.05 --open 3,7 "
        "--set inertia=0.9:0.4,write_back=false --no-refine"
    )


def test_the_points_of_a_check_are_its_second_argument():
    assert shlex.split(command_line(record("audit"))) == ["eedopf", "check", "ieee30", str(PRINTED_POINTS)]


def test_the_command_gives_the_result_again():
    first = record("weighted")
    run = CliRunner().invoke(main, [*shlex.split(command_line(first))[1:], "--json"])
    again = json.loads(run.stdout)
    assert (again["settings"], again["objectives"]) == (first.settings, first.objectives)


def test_an_input_from_python_is_pointed_out():
    assert needs_python(record("cost"))
    assert "<a table of 4 periods>" in command_line(record("day"))
    assert not needs_python(record("compromise"))
