# Wymbs, Bassett, Mucha, Porter and Grafton (2012): activity that follows chunk magnitude.
# Each event is one trial of a sequence; s1, s2 and s3 are the frequent ones.

behaviour: {source: events, time_limit: 8}

chunks:
  sequences: [s1, s2, s3]
  resolution: 0.9
  coupling: 0.03
  optimisations: 100
  bins: 10

glm:
  noise: ar1
  high_pass: 128
  scaling: volume
  derivative: true
  duration_column: movement_time
  correct_column: correct
  nuisance: [rare]
  modulators: [chunk_magnitude]

searchlight: {enabled: false}

univariate:
  effects:
    chunking: ["s1:chunk_magnitude", "s2:chunk_magnitude", "s3:chunk_magnitude"]
  magnitude: true
  runs: shared
  factorial: true # the paper's group model, beside the permutation test
  voxel_mm: 3
  fwhm_mm: 8
  threshold: 0.001
  min_voxels: 10
