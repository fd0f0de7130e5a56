# A small ECAPA-TDNN on a frozen wav2vec 2.0 or HuBERT. The features of its first layer are cached.
version: 1
frontend: { name: wav2vec2_base, depth: 1, subtractMean: true }
model: { channels: 128, bottleneck: 64 }
losses:
  - { name: supcon }
  - { name: aam, weight: 0.5 }
batch:
  { speakers: 32, clips: 2, cropSeconds: 1.5, cacheFeatures: true, cacheSeconds: 3, balance: 0 }
steps: 500
optimizer: { learningRate: 0.002, weightDecay: 1, averaging: 0.99 }
augment:
  timeMasks: { count: 2, width: 12 }
  frequencyMasks: { count: 14, width: 128 }
whitening: 0.01
