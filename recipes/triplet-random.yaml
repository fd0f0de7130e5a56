# Triplets whose negatives are drawn at random from the batch.
version: 1
extends: default
losses:
  - { name: triplet, mining: random, margin: 0.5, negatives: 4 }
