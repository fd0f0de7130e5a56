# Supervised contrastive loss alone.
version: 1
extends: default
losses:
  - { name: supcon, temperature: 0.1, finalTemperature: 0.07, positiveMargin: 0.2 }
