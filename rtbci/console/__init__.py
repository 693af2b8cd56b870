"""The web server and its pages."""

from rtbci.console.relay import serve_console

__all__ = ["serve_console"]
