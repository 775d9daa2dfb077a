"""Decoding one target, or a sequence of two, from spikes (Shanechi et al., 2012)."""
