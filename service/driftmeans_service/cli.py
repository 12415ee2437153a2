"""The command line. Commands import what they need when they run, so that --help is quick."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from driftmeans_service.errors import StartupError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"driftmeans {version('driftmeans')}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Online clustering with ids that last."""


@app.command()
def serve(
    host: Annotated[str | None, typer.Option(help="Address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="Port to listen on.", min=0, max=65535, show_default="8000")] = None,
    workers: Annotated[int | None, typer.Option(help="Worker processes.", min=1, show_default="1")] = None,
    redis_url: Annotated[
        str | None, typer.Option(help="Redis 7 or Valkey, or any node of a cluster. Without it, a private one runs.")
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="Where the private store keeps its files.", show_default="driftmeans-data")
    ] = None,
) -> None:
    """Run the service. Each flag is also a variable, such as DRIFTMEANS_REDIS_URL."""
    from driftmeans_service import server
    from driftmeans_service.settings import Settings

    with _explained():
        server.serve(Settings.load(host=host, port=port, workers=workers, redis_url=redis_url, data_dir=data_dir))


@app.command()
def worker(
    redis_url: Annotated[str | None, typer.Option(help="The Redis that `serve` uses.")] = None,
    metrics_port: Annotated[
        int | None, typer.Option(help="Serve /metrics, /healthz and /readyz on this port.", min=0, max=65535)
    ] = None,
    host: Annotated[str | None, typer.Option(help="The address for those.", show_default="127.0.0.1")] = None,
) -> None:
    """Apply queued batches, and nothing else. Run as many as you need."""
    from driftmeans_service import server
    from driftmeans_service.settings import Settings

    with _explained():
        server.work(Settings.load(redis_url=redis_url, metrics_port=metrics_port, host=host))


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except StartupError as error:
        typer.echo(f"driftmeans: {error}", err=True)
        raise typer.Exit(1) from None
