"""The web server and its pages."""

from rtbci.console.bridge import serve_console

__all__ = ["serve_console"]
