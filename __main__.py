"""`python -m buswave` is the `buswave` command."""

import sys

from .cli.main import main

sys.exit(main())
