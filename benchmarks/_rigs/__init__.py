"""Random imperfect rigs and walls, their records, and the scoring of tests on them."""
