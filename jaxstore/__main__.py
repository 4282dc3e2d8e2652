"""``python -m jaxstore``."""

import sys

from ._cli.app import main

sys.exit(main())
