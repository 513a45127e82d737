"""`python -m mx_pymtl` is the `mx-pymtl` command."""

import sys

from mx_pymtl.cli.main import main

sys.exit(main())
