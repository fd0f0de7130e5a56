# Adapts a small model to new speakers. It needs --init, whose front end and width it keeps.
version: 1
extends: default

frontend: { hopSamples: 320 }

losses:
  - { name: supcon, temperature: 0.07 }

batch: { speakers: 32, cropSeconds: 1.5, balance: 1 }
steps: 400
optimizer: { name: adamw, learningRate: 0.0005, averaging: 0.98 }

augment:
  timeMasks: { width: 8 }

# The model has been whitened and flattened before.
whitening: 0.01
flattening: 0
lda: 0
