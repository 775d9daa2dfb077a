"""What a study's files are and what is wrong with them, without reading the runs' voxels."""
