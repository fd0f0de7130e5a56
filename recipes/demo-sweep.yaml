# Four tiny runs on the synthetic corpus, for experiments.txt.
version: 1
extends: demo
losses:
  - { name: triplet }
steps: 100
sweep:
  tripletMining: [random, semi-hard]
  margin: [0.2, 0.5]
