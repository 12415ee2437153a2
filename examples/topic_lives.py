"""Plots the lives of the topics in a collection of titles, and prints their keywords year by year.

The data is a CSV file, gzipped or not, with the columns `batch` and `text`. It needs the extra `plot`.
"""

import argparse
import csv
import gzip
import sys
from collections import defaultdict
from pathlib import Path

from matplotlib.figure import Figure

import driftmeans


def read_years(path):
    """The texts of each batch number from the first to the last, and the first."""
    years = defaultdict(list)
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig", newline="") as file:
        rows = csv.DictReader(file)
        for row in rows:
            if not (row.get("batch") or "").strip().isdecimal() or row.get("text") is None:
                sys.exit(f"{path}, line {rows.line_num}: expected a whole number under 'batch', and a 'text'")
            years[int(row["batch"])].append(row["text"])
    if not years:
        sys.exit(f"{path} has no rows")
    return [years[year] for year in range(min(years), max(years) + 1)], min(years)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--picture", default="topic_lives.png")
    parser.add_argument("--year", type=int, default=0, help="that of batch 0")
    parser.add_argument("--topics", type=int, default=25, help="how many of the largest to show")
    arguments = parser.parse_args()
    batches, first = read_years(arguments.data)
    found = driftmeans.hindsight(batches, algorithm="topics", alpha=300, window=3, decay=3)
    paths = sorted(found.paths, key=lambda path: -path.sizes.sum())[: arguments.topics]
    paths.sort(key=lambda path: path.steps @ path.sizes / path.sizes.sum())

    figure = Figure(figsize=(10, 1 + 0.35 * len(paths)), layout="constrained")
    axes, largest = figure.subplots(), max((path.sizes.max() for path in paths), default=1)
    for place, path in enumerate(paths):
        years = arguments.year + first + path.steps
        axes.plot(years, [place] * len(years), linewidth=1)
        axes.scatter(years, [place] * len(years), 400 * path.sizes / largest)
        print(f"Topic {path.id}")
        for year, size, keywords in zip(years, path.sizes, path.keywords, strict=True):
            print(f"  {year} {size:4}  {' '.join(keywords[:6])}")
    axes.set_yticks(range(len(paths)), [" ".join(path.keywords[path.sizes.argmax()][:3]) for path in paths])
    axes.invert_yaxis()
    axes.set_title("The largest topics. A dot's area is its titles in that year")
    figure.savefig(arguments.picture, dpi=110)


if __name__ == "__main__":
    main()
