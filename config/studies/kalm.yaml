# Serial recall after Kalm and Norris (2017): is a positional signal a positional code?
# A condition is an item at a position, such as B2. The events files also have each as a column.

preprocess:
  slice_timing: true # uncorrected, each slice would respond early or late

glm:
  nuisance: [recall]

searchlight: {enabled: false}

rois:
  tuned: {labels: truth/hemi-L_regions.label.gii, names: [tuned], hemi: L}
  adapting: {labels: truth/hemi-L_regions.label.gii, names: [adapting], hemi: L}
  delayed: {labels: truth/hemi-R_regions.label.gii, names: [delayed], hemi: R}
  items: {labels: truth/hemi-R_regions.label.gii, names: [items], hemi: R}
  suppressing: {labels: truth/hemi-L_regions.label.gii, names: [suppressing], hemi: L}

# Figure 3B
time_courses: {window: [-2, 22]}

# Figures 2 to 4; the simulations give Figures 5 to 15, 17 and 18
positional:
  position_column: position
  item_column: item
  simulations: {repeats: 1000}
