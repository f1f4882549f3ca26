import sys

from ictalink.cli import main

sys.exit(main())
