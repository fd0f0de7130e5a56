# The usual 512-channel ECAPA-TDNN, for thousands of speakers. Its accuracy is unmeasured.
version: 1
model: { channels: 512 }
losses:
  - { name: aam, margin: 0.2, scale: 30 }
batch: { speakers: 128, clips: 1, cropSeconds: 2 }
epochs: 10
optimizer: { learningRate: 0.001 }
augment:
  speeds: [0.9, 1, 1.1]
  rooms: { probability: 0.3 }
  noise: { probability: 0.2 }
  music: { probability: 0.1 }
  babble: { probability: 0.1 }
  timeMasks: { count: 1 }
  frequencyMasks: { count: 1 }
