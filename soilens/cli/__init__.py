"""The ``soilens`` command. Its modules import the rest of the package inside each command, to keep ``--help`` quick."""

from soilens.cli.app import main

__all__ = ["main"]
