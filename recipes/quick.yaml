# The default recipe in a sixth of the time: half the frame rate, and fewer steps.
version: 1
extends: default
frontend: { hopSamples: 320 }
steps: 1000
augment:
  timeMasks: { width: 8 }
