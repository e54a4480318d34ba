import sys

from madscore._cli import main

sys.exit(main())
