"""Released functions that mix floors. Nothing imports them but `_moves`, for users' programs."""
