"""``python -m hybraid`` is the ``hybraid`` command."""

import sys

from hybraid.cli import main

if __name__ == "__main__":
    sys.exit(main())
