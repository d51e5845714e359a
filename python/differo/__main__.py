"""`python -m differo` is the `differo` command."""

import sys

from differo._cli import main

if __name__ == "__main__":
    sys.exit(main())
