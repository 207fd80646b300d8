"""A table as Markdown or LaTeX, to paste into a paper."""

import re
from collections.abc import Sequence

from eedopf.report.labels import printable
from eedopf.report.outline import Table

_LATEX_WORDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
}


def markdown(table: Table) -> str:
    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(map(escaped, cells))} |"

    def escaped(text: str) -> str:
        return re.sub(r"[\\|*`<\[]|\b_|_\b", lambda sign: "\\" + sign[0], printable(text))

    rule = ["---:" if is_numeric else "---" for is_numeric in table.numeric]
    rows = [line(table.headers), line(rule), *(line(row.cells) for row in table.rows)]
    return "\n".join([f"**{escaped(table.title)}**", "", *rows, "", escaped(table.note), ""])


def latex(table: Table) -> str:
    """With the rules of the package booktabs."""

    def line(cells: Sequence[str]) -> str:
        return f"    {' & '.join(map(escaped, cells))} \\\\"

    def escaped(text: str) -> str:
        return re.sub(r"[\\~^<>|\[&%$#_{}]", lambda s: _LATEX_WORDS.get(s[0], "\\" + s[0]), printable(text))

    columns = "".join("r" if is_numeric else "l" for is_numeric in table.numeric)
    return "\n".join(
        [
            "% Needs \\usepackage{booktabs}",
            "\\begin{table}",
            "  \\centering",
            f"  \\caption{{{escaped(f'{table.title}. {table.note}')}}}",
            f"  \\begin{{tabular}}{{{columns}}}",
            "    \\toprule",
            line(table.headers),
            "    \\midrule",
            *(line(row.cells) for row in table.rows),
            "    \\bottomrule",
            "  \\end{tabular}",
            "\\end{table}",
            "",
        ]
    )
