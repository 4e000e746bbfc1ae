"""Showing the operator the way to the monitor's page."""

import os
import sys
import threading
import webbrowser


def announce(url: str, *, browser: bool = True) -> None:
    """Say where the page is, and open it if a person is at this machine's own screen."""
    sys.stderr.write(f"Monitor: {url}\n")
    sys.stderr.flush()
    # With no desktop, `webbrowser` would start a text browser in this very terminal.
    desktop = sys.platform in ("win32", "darwin") or any(
        os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY")
    )
    if browser and desktop and sys.stderr.isatty():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
