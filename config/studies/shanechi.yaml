# Shanechi, Hu, Powers, Wornell, Brown and Williams (2012): two targets held in working memory.
# Time 0 is the first target's appearance.
#   repflow spikes bids/spikes.tsv.gz bids/trials.tsv OUT --config study.yaml

spikes:
  model: inhomogeneous
  window: [1.3, 1.8]
  onset: 0.8
  epochs:
    first target: [0, 0.5]
    second target: [0.8, 1.3]
  subsets:
    four: [up-right, up-left, down-right, down-left]
    eight: [up-right, up-left, down-right, down-left, left-up, left-down, right-up, right-down]
  realtime: {window: 0.8, go_column: go_time}
