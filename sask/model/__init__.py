"""From a problem's formula trees to compiled kernels and the structure that the solvers exploit."""
