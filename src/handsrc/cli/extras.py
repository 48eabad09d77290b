"""For the Makefile: python -m handsrc.cli.extras tables|batch REGION... prints the extras that it must install."""

import sys

from handsrc.workflows.extras import missing_extras

if __name__ == "__main__":
    print(",".join(missing_extras(sys.argv[2:], batch=sys.argv[1] == "batch")))
