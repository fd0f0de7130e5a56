# Learns speakers and their deepfakes together, from a random start.
version: 1
extends: deepfake-finetune
losses:
  - { name: supcon }
steps: 1000
optimizer: { learningRate: 0.003 }
