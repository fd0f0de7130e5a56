# Builds batches from each epoch's hardest triplets, after a warm-up.
version: 1
extends: default
losses:
  - { name: triplet, mining: hard-offline, margin: 0.3, warmup: 0.6 }
