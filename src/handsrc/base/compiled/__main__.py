"""A process that `kernel_sets` starts to take a share of the compiling."""

import sys

from handsrc.base.compiled import decorators, kernel_sets

if __name__ == "__main__":
    kernel_sets.take_a_share(sys.argv[1], decorators.object_file)
