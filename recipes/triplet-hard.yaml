# The hardest triplets of each batch, which take over gradually so that nothing collapses.
version: 1
extends: default
losses:
  - { name: triplet, mining: hard, margin: 0.2, warmup: 0.7 }
