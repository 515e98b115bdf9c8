"""The paper's mathematics: grids, the generator on a box, its exponential and its spectrum."""
