"""The `bioecon` command."""

from bioecon_opt.cli.commands import app, main

__all__ = ["app", "main"]
