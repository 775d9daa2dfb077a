"""Key presses from force traces, and chunks from the intervals between them."""
