"""Studies with known truth. None of this shares code with the estimators that it is to test.

Each study's module has `simulate(folder, subjects, seed, full_size, signal)`.
"""
