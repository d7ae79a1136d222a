"""The ``hybraid`` command."""

from hybraid.cli._main import main

__all__ = ["main"]
