"""A function for each analysis: settings and loaded data in, tables and findings out.

The pipeline's scripts call these functions, so a notebook gets the same tables from them.
"""
