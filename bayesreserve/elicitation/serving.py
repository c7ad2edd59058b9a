"""Serving a workshop's page through Voilà, on loopback and behind a token."""

from __future__ import annotations

import json
import os
import secrets
import socket
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from bayesreserve.data import DataError
from bayesreserve.elicitation.workshop import MISSING_EXTRA

_HOST = "127.0.0.1"
# The record's path comes through the environment, so that no user's text becomes code.
_CELL = 'import os, bayesreserve\nbayesreserve.Workshop.resume(os.environ["BAYESRESERVE_RECORD"])'


def require_extra() -> None:
    """Refuse to go on without the packages that serve the page."""
    try:
        for name in ("ipykernel", "ipywidgets", "voila"):
            import_module(name)
    except ImportError:
        raise DataError(MISSING_EXTRA) from None


def serve(record: Path, port: int, browser: bool) -> None:
    """Serve the page until interrupted. Port 0 takes any free one. Call `require_extra` first."""
    from voila.app import Voila

    try:
        with socket.create_server((_HOST, port)) as probe:
            port = probe.getsockname()[1]
    except (OSError, OverflowError):
        raise DataError(f"Port {port} is not free. Give another with --port, or 0 for any.") from None

    token, kernel = (
        secrets.token_hex(24),
        {"name": "bayesreserve", "display_name": "bayesreserve", "language": "python"},
    )
    with TemporaryDirectory(prefix="bayesreserve-") as name:
        # A kernel of our own, so that the page runs in this environment whatever else Jupyter knows.
        (folder := Path(name) / "kernels" / "bayesreserve").mkdir(parents=True)
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        (folder / "kernel.json").write_text(json.dumps(kernel | {"argv": command}))
        cell: dict[str, object] = {
            "id": "page",
            "cell_type": "code",
            "source": _CELL,
            "metadata": {},
            "outputs": [],
            "execution_count": None,
        }
        metadata = {"kernelspec": kernel, "title": "Reserving workshop"}
        notebook = Path(name) / "workshop.ipynb"
        notebook.write_text(json.dumps({"nbformat": 4, "nbformat_minor": 5, "metadata": metadata, "cells": [cell]}))
        os.environ["BAYESRESERVE_RECORD"] = str(record)
        os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, [name, os.environ.get("JUPYTER_PATH")]))
        print(f"http://{_HOST}:{port}/?token={token}", flush=True)
        print(f"Open that address. Every change is saved to {record}. Stop with Ctrl-C.", file=sys.stderr)
        Voila.launch_instance(
            [
                str(notebook),
                f"--Voila.ip={_HOST}",
                f"--port={port}",
                "--Voila.port_retries=0",
                f"--token={token}",
                f"--Voila.open_browser={browser}",
                "--Voila.log_level=ERROR",
                # Each reload starts a kernel; those of closed windows are stopped after a while.
                "--MappingKernelManager.cull_idle_timeout=600",
            ]
        )
