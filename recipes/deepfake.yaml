# Learns speakers and their deepfakes together, from a random start.
version: 1
extends: supcon
deepfake: { mining: random, share: 0.5 }
steps: 500
