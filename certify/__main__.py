"""`python -m certify` is the `certify` command."""

import sys

from certify.cli import main

sys.exit(main())
