# After a warm-up, batches are put together from the hardest triplets of each epoch.
version: 1
extends: default
losses:
  - { name: triplet, mining: hard-offline, margin: 0.3, warmup: 0.6 }
