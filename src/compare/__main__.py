"""The entry point of the petscmomentum-compare archive."""
import sys

from petscmomentum_compare.cli import main

sys.exit(main())
