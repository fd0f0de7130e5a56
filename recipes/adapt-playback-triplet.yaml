# The same with triplet loss. Its gradient is a fifth of SupCon's, which its weight makes up for.
version: 1
extends: adapt-playback-supcon
losses:
  - { name: triplet, mining: hard, warmup: 0, margin: 1, weight: 4 }
  - { name: distill, weight: 4 }
