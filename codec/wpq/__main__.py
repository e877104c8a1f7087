"""`python -m wpq`."""

import sys

from wpq.cli import main

if __name__ == "__main__":
    sys.exit(main())
