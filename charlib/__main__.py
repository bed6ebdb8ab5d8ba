"""`python -m charlib` runs the command line."""

import sys

from charlib.cli.main import main

sys.exit(main())
