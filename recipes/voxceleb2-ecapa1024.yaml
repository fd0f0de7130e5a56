# ECAPA-TDNN for VoxCeleb2, after Desplanques, Thienpondt and Demuynck (2020). It has not been run.
# Sounds are simulated unless folders are named: the paper has MUSAN's, and the rooms of Ko et al.
version: 1
model: { channels: 1024, bottleneck: 128, embeddingSize: 192 }
losses:
  - { name: aam, margin: 0.2, scale: 30, warmup: 0 }
batch: { speakers: 128, clips: 1, cropSeconds: 2, balance: 0 }
steps: 520000
optimizer:
  {
    name: adam,
    learningRate: 0.001,
    weightDecay: 0.00002,
    schedule: cyclic,
    cycles: 4,
    warmup: 0,
    clipNorm: 0,
  }
augment:
  rooms: { probability: 0.15 }
  noise: { probability: 0.15, snrDecibels: [0, 15] }
  babble: { probability: 0.15 }
  codec: { probability: 0.15, names: [opus_12k, opus_24k] }
  timeMasks: { count: 1, width: 5 }
  frequencyMasks: { count: 1, width: 10 }
validation: { everyEpochs: 5 }
checkpointEvery: 2000
