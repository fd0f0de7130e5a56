# Triplets whose negative is farther than the positive, but within the margin.
version: 1
extends: default
losses:
  - { name: triplet, mining: semi-hard, margin: 0.3 }
