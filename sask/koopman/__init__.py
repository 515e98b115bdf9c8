"""The paper's mathematics: grids and their basis, the generator collocated in a box, its flow and its spectrum."""
