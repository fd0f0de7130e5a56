# As clones, and triplets push fakes away from their speaker. They train the layers above the
# pooling.
version: 1
losses:
  # The starting model's embeddings are an anchor, or a few speakers would undo verification.
  - { name: distill, weight: 4 }
deepfake: { head: layers, share: 1, mining: random, margin: 0.4 }
batch: { speakers: 16, clips: 2, cropSeconds: 4, cacheVersions: 1 }
steps: 600
optimizer:
  learningRate: 0.0001
  weightDecay: 0
  freezeStatistics: true
  learningRates: { spoof: 0.003 }
