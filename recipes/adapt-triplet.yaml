# The same with triplet loss.
version: 1
extends: adapt-supcon
losses:
  - { name: triplet, mining: semi-hard, margin: 0.6 }
