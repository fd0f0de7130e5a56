# Additive angular margin softmax alone.
version: 1
extends: default

losses:
  - { name: aam }
