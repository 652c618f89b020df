"""`python -m pylsq` is the command `pylsq`."""

import sys

from pylsq._cli.main import main as _main

if __name__ == "__main__":
    sys.exit(_main())
