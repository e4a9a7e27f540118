"""Makes ``python -m jssl_ros`` the same as ``jssl``."""

import sys

from jssl_ros.cli.main import main

sys.exit(main())
