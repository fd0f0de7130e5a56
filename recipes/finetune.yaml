# Adapts a trained model (--init) to other speakers. The front end and width are the model's own.
version: 1
extends: quick
losses:
  - { name: supcon, temperature: 0.07 }
steps: 400
optimizer: { learningRate: 0.0005, averaging: 0.98 }
