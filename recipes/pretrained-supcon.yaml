# Adapts a published 1024-channel ECAPA-TDNN, with SupCon. It needs --init.
version: 1
model: { channels: 1024 }
losses:
  - { name: supcon, temperature: 0.1, finalTemperature: 0.07 }
# All 128 clips see each other, in the memory of 32.
batch: { speakers: 32, clips: 4, cropSeconds: 3, chunkClips: 32 }
epochs: 10
optimizer: { name: adamw, learningRate: 0.00005, weightDecay: 0.0001, schedule: cosine }
