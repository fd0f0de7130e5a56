# A small ECAPA-TDNN for a few hours of speech and a CPU. The other recipes start from this one.
version: 1

# Half the usual frame rate halves the work. Keeping the mean spectrum helps a great deal where
# each speaker keeps to one microphone; for corpora like VoxCeleb, see large.yaml.
frontend: { hopSamples: 320, subtractMean: false }
model: { channels: 128, bottleneck: 64 }

losses:
  - { name: supcon }
  - { name: aam, weight: 0.3 }

batch: { speakers: 32, clips: 2, cropSeconds: 1.5, balance: 0.5 }
steps: 1500
optimizer: { learningRate: 0.003, weightDecay: 0.1, averaging: 0.995 }

augment:
  speeds: [0.8, 0.9, 1, 1.1, 1.2]
  rooms: { probability: 0.15 }
  noise: { probability: 0.3 }
  equalizer: { probability: 0.8, decibels: 10 }
  bandLimit: { probability: 0.05 }
  timeMasks: { count: 1, width: 8 }
  frequencyMasks: { count: 1, width: 8 }

whitening: 0.01
