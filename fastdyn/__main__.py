"""`python -m fastdyn` is the `fastdyn` command."""

import sys

from fastdyn.cli import main

if __name__ == "__main__":
    sys.exit(main())
