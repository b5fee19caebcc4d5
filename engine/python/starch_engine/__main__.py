"""Runs the `starch` command that the package has."""

import os
import sys
from pathlib import Path


def main() -> None:
    """Becomes the command, which finds the package's stores beside itself."""
    command = str(Path(__file__).with_name("bin") / "starch")
    os.execv(command, [command, *sys.argv[1:]])


if __name__ == "__main__":
    main()
