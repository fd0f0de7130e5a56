# The same with triplet loss.
version: 1
extends: adapt-playback-supcon
losses:
  - { name: triplet, mining: semi-hard, margin: 0.6, weight: 2 }
  - { name: distill, weight: 4 }
