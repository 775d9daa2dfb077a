"""Activation in template space: subjects' images for a group model, and its clusters' peaks."""
