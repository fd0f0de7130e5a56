# The control for carrier: no codec, room, microphone or noise. It needs --init.
version: 1

model: { channels: 128, bottleneck: 64 }

losses:
  - { name: supcon }

batch: { speakers: 32, clips: 2, cropSeconds: 1.5 }
steps: 500
optimizer: { learningRate: 0.0015, weightDecay: 0.1, averaging: 0.995 }

augment:
  speeds: [0.9, 1, 1.1]
  timeMasks: { count: 1, width: 16 }
  frequencyMasks: { count: 1, width: 8 }

whitening: 0.01
