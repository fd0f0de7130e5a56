# Additive angular margin softmax alone: the control for the other losses.
version: 1
extends: default

losses:
  - { name: aam }
