# Adapts CAM++ or ResNet-34 to playback in a room, with triplets. It needs --init and ffmpeg.
# The triplet loss's gradient is a fifth of SupCon's, which its weight makes up for.
version: 1
extends: adapt-playback-supcon
losses:
  - { name: triplet, mining: hard, warmup: 0, margin: 1, weight: 4 }
  - { name: distill, weight: 4 }
