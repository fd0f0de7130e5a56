# Adapts a published CAM++ or ResNet-34 to new speakers, with triplets. It needs --init.
version: 1
extends: adapt-supcon
losses:
  - { name: triplet, mining: semi-hard, margin: 0.6 }
