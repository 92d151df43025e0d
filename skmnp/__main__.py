"""`python -m skmnp`, the same as the `skmnp` command."""

import sys

from skmnp.cli import main

if __name__ == "__main__":
    sys.exit(main())
