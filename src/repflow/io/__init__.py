"""BIDS, FreeSurfer and users' tables in; derivatives out."""
