# Adapts a published CAM++ or ResNet-34 to new speakers, with SupCon. It needs --init.
version: 1
losses:
  - { name: supcon, temperature: 0.07 }
batch: { speakers: 16, clips: 2, cropSeconds: 2, balance: 0.5 }
steps: 200
optimizer:
  learningRate: 0.00005
  weightDecay: 0
  # Statistics of small batches would replace those of the publisher's whole corpus.
  freezeStatistics: true
