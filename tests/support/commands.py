"""Runs the command line in this process."""

import shlex

from typer.testing import CliRunner

from driftmeans_service.cli import app


def run(command, data="", status=0, env=None):
    ran = CliRunner().invoke(app, shlex.split(command), input=data, env=env, catch_exceptions=False)
    assert ran.exit_code == status, ran.stderr
    return ran


def labels_in(ran):
    return [int(line.rpartition(",")[2]) for line in ran.stdout.splitlines()[1:]]


def as_csv(batches, truth=""):
    """With `truth`, each of its letters labels an equal share of each batch."""
    lines = ["batch,x,y" + ",truth" * bool(truth)]
    for number, points in enumerate(batches):
        for at, (x, y) in enumerate(points.tolist()):
            lines.append(f"{number},{x},{y}" + (truth and f",{truth[at * len(truth) // len(points)]}"))
    return "\n".join(lines) + "\n"
