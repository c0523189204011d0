import sys

from peerwatt.cli.main import main

sys.exit(main())
