import pytest
from click.testing import CliRunner

from eedopf.cli import main
from tests.support.reports import result


def test_out_writes_the_report_and_report_redraws_it_from_the_json_alone(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    run = CliRunner().invoke(main, ["dispatch", "saadat3", "--iterations", "10", "--out", str(first)])
    assert f"Report: {first / 'report.html'}" in run.stderr
    assert {file.name for file in first.glob("plots/dispatch.*")} == {
        "dispatch.png",
        "dispatch.pdf",
        "dispatch.svg",
    }
    assert (first / "report.html").stat().st_size < 200_000  # no plotly.js

    second.mkdir()
    (first / "result.json").rename(second / "result.json")
    again = CliRunner().invoke(main, ["report", str(second)])
    assert (again.exit_code, again.stdout) == (0, run.stdout)
    assert (second / "report.html").read_bytes() == (first / "report.html").read_bytes()


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "cannot be read"), ('{"command": "solve"}', "is damaged")]
)
def test_report_refuses_a_folder_with_no_sound_result(tmp_path, content, cause):
    if content:
        (tmp_path / "result.json").write_text(content)
    run = CliRunner().invoke(main, ["report", str(tmp_path)])
    assert run.exit_code == 2
    assert f"result.json: {cause}" in run.stderr


def test_a_notebook_shows_tables_with_names_as_text():
    html = result("day")._repr_html_()
    assert "<td>&lt;script&gt;</td>" in html
    assert "<script" not in html


def test_a_figure_shows_in_a_notebook_without_pyplot():
    assert result("zones").plot()._repr_png_().startswith(b"\x89PNG")
