import sys

from charlib.cli.main import main

sys.exit(main())
