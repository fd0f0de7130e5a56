# Faster and less accurate than default. It has half the frame rate and half the steps.
version: 1
extends: default
frontend: { hopSamples: 320 }
steps: 1000
augment:
  timeMasks: { width: 8 }
