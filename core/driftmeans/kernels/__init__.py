"""Compiled building blocks that algorithms share. They trust their arguments and release the GIL."""

import numpy as np

# glibc hands freed memory back to the system beyond twice the largest block that it has seen freed, and a large
# batch then spends a third of its time in page faults. This block is never touched, and is freed at once.
np.empty(24 * 2**20, np.uint8)
