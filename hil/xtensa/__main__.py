"""Fails, and says what to install, if Xtensa code cannot run on this computer."""

import sys

from framesaw.hil.xtensa.tools import why_unavailable

if __name__ == "__main__":
    sys.exit(why_unavailable())
