# Fits a small ECAPA-TDNN to the embeddings of --teacher. It needs no speaker labels.
version: 1
model: { channels: 128, bottleneck: 64, stem: 16 }
losses:
  - { name: distill }
batch: { speakers: 64, clips: 1, cropSeconds: 1.5, balance: 0.3 }
steps: 3200
optimizer: { learningRate: 0.004, weightDecay: 0.1, averaging: 0.995 }
augment:
  rooms: { probability: 0.1 }
  noise: { probability: 0.2 }
  equalizer: { probability: 0.3 }
  timeMasks: { count: 1, width: 16 }
  frequencyMasks: { count: 1, width: 8 }
whitening: 0.01
