"""The entry point of `python -m cuffless`."""

import sys

from cuffless.cli import main

if __name__ == "__main__":
    sys.exit(main())
