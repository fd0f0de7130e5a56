# The base of the recipes with one loss. In a short run they learn sooner without rooms and noise.
version: 1
extends: default
steps: 1200
validation: { everyEpochs: 18 }
augment:
  rooms: { probability: 0 }
  noise: { probability: 0 }
  bandLimit: { probability: 0 }
