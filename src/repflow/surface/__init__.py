"""Cortical meshes: their voxels, neighbourhoods, regions and maps."""
