"""What a study's files are and what is wrong with them, from headers and tables alone."""
