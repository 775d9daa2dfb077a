# A small version of Experiment 1 of Yokoi, Arbuckle and Diedrichsen (2018).
# A condition's name lists its fingers, from 1 (thumb) to 5.

rois:
  M1: {labels: truth/hemi-L_regions.label.gii, names: [M1], hemi: L}
  SMA: {labels: truth/hemi-L_regions.label.gii, names: [SMA], hemi: L}
  control: {labels: truth/hemi-R_regions.label.gii, names: [control], hemi: R}

distances:
  sets:
    single_finger: [1, 2, 3, 4, 5]
    multi_finger: [135, 153, 315, 351, 513, 531]
  mds: {rotate_to: single_finger}

sequences: true

pcm:
  conditions: [135, 153, 315, 351, 513, 531]
  models:
    first_finger: {first_finger: measured}
    sequence: {sequence: true}

rsa:
  conditions: [135, 153, 315, 351, 513, 531]
  models:
    first_finger: {G: models/first_finger.tsv}

searchlight: {rsa: true}
