"""Runs the five papers' studies, and writes the tables and figures of docs/papers.md again.

python studies/papers/regenerate.py [--workers N] [--out DIR]
"""

import argparse
import re
import time
from pathlib import Path

import figures
import tables
from finished import Finished

import eedopf

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PAPERS = ("salhi", "pandian", "shabib", "ali", "lotfi")


def with_table(page: str, name: str, table: str) -> str:
    """The page marks each table by a comment before it, and one after it."""
    place = re.compile(rf"(<!-- table: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    if not place.search(page):
        raise SystemExit(f"The page has no place for the table {name}.")
    return place.sub(lambda match: f"{match[1]}{table}\n{match[2]}", page)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "papers", help="finished runs are reused")
    parser.add_argument("--page", type=Path, default=ROOT / "docs" / "papers.md")
    arguments = parser.parse_args()

    studies = {}
    for paper in PAPERS:
        began, folder = time.perf_counter(), arguments.out / paper
        result = eedopf.run(HERE / f"{paper}.toml", out=folder, workers=arguments.workers, threads=1)
        if not result.summary["status"].isin(["feasible", "infeasible"]).all():
            raise SystemExit(f"Not every run of {paper} has finished: see {folder / 'report.html'}")
        studies[paper] = Finished(folder)
        print(f"{paper}: {time.perf_counter() - began:.0f} s", flush=True)

    page = arguments.page.read_text(encoding="utf-8")
    for name, table in tables.of_all(studies).items():
        page = with_table(page, name, table)
    arguments.page.write_text(page, encoding="utf-8")
    figures.draw_salhi(studies["salhi"], arguments.page.parent / "images")
    print(f"Wrote {arguments.page}")


if __name__ == "__main__":
    main()
