# A small ECAPA-TDNN for a few hours of speech. It is the base of the other small recipes.
version: 1

model: { channels: 128, bottleneck: 64 }

losses:
  - { name: supcon }
  - { name: aam, weight: 0.5 }

# Speakers are drawn by their number of clips, or most pairs would be two crops of one file.
batch: { speakers: 48, clips: 2, cropSeconds: 1, balance: 0 }
steps: 2000
optimizer: { name: muon, learningRate: 0.006, weightDecay: 0.1, averaging: 0.995 }

augment:
  speeds: [0.9, 1, 1.1]
  rooms: { probability: 0.15 }
  noise: { probability: 0.3 }
  equalizer: { probability: 0.3 }
  bandLimit: { probability: 0.05 }
  timeMasks: { count: 1, width: 16 }
  frequencyMasks: { count: 1, width: 8 }

whitening: 1
flattening: 0.25
lda: 0.7
