# Arbuckle, Pruszynski and Diedrichsen (2022).
# A condition's name lists the fingers that were touched, from 1 (thumb) to 5.

preprocess:
  discard_volumes: 2
  slice_timing: false

glm:
  noise: fast
  hrf: {onset: 1.5, undershoot: 12}
  nuisance: [thumb_press]

patterns:
  shrinkage: ledoit_wolf # as the authors' toolbox

probes: {target_column: mismatch, response_column: pressed}
force_trace: {window: [-0.5, 6]}

surfaces:
  two_banks: 1

# The built-in hand areas, from front to back. To divide area 4 into 4a and 4p as the paper does,
# give the maps of Fischl et al. (2008), as in
#   BA4a: {probabilities: brodmann.func.gii, hemi: L, near: {mm: 25, shape: band}}
rois:
  BA4: {hemi: L, apart_from: [BA3a, BA3b, BA1]}
  BA3a: {hemi: L}
  BA3b: {hemi: L}
  BA1: {hemi: L}
  BA2: {hemi: L}

# Figure 1, and the single subjects of Figures 2a and 3a
distances:
  sets: by_length
maps:
  flat: {conditions: [1, 2, 3, 4, 5, 25]}

# Figure 2
selectivity:
  voxel_test: differences
  correlation: fingers
  most_selective: BA3b
  # with area 4 divided, the paper also plans: planned: [[BA4p, BA4a]]

# Figure 3
encoding:
  models:
    - linear
    - interaction2
    - interaction3
    - interaction4
    - linear_nonlinear
    - linear_nonlinear_joint # not in the paper
    - adjacent_pairs
    - nonadjacent_pairs
  prior: group
  reference_roi: BA3b
tessels: {count: 1442, hemi: L, min_distance: 0.005}
