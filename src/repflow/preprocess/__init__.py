"""Motion, slice timing, distortion, registration and quality measures.

Images are arrays indexed (i, j, k) or (i, j, k, time), fastest in Fortran order. Points are
rows of world coordinates in mm. Transforms are 4 x 4 matrices for column vectors.
"""
