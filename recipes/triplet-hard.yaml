# The hardest triplets of each batch, which take over gradually.
version: 1
extends: default

losses:
  # On plain distances this loss falls as all clips draw together, and the embeddings collapse.
  - { name: triplet, mining: hard, margin: 0.3, warmup: 0.7, relative: true }
