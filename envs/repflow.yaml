name: repflow
