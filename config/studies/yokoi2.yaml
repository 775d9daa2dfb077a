# Experiment 2 of Yokoi, Arbuckle and Diedrichsen (2018).
# A condition's name lists its presses, from 1 (thumb) to 5.

preprocess:
  discard_volumes: 5

glm:
  noise: rwls
  high_pass: 128

rois:
  M1: {hemi: L}
  S1: {hemi: L}
  PMd: {hemi: L}
  PMv: {hemi: L}
  SMA: {hemi: L}
  SPLa: {hemi: L}
  SPLp: {hemi: L}
