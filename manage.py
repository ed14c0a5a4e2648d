#!/usr/bin/env python
"""Django's commands. The same as `cuffless manage`."""

import sys

from cuffless.cli import main

if __name__ == "__main__":
    sys.exit(main(["manage", *sys.argv[1:]]))
