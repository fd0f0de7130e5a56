# CAM++ for VoxCeleb2, after WeSpeaker's recipe for two GPUs. It has not been run. The margin grows
# evenly here, and sounds are simulated unless folders such as MUSAN's are named.
version: 1
frontend: { name: wespeaker }
model: { name: campplus, channels: 128, embeddingSize: 512 }
losses:
  - { name: aam, margin: 0.2, scale: 32, warmup: 0.27 }
batch: { speakers: 256, clips: 1, cropSeconds: 2, balance: 0 }
epochs: 150
optimizer:
  {
    name: sgd,
    learningRate: 0.1,
    finalRate: 0.00005,
    weightDecay: 0.0001,
    schedule: exponential,
    warmup: 0.04,
    clipNorm: 0,
  }
augment:
  speeds: [0.9, 1, 1.1]
  rooms: { probability: 0.3 }
  noise: { probability: 0.1, snrDecibels: [0, 15] }
  music: { probability: 0.1, snrDecibels: [5, 15] }
  babble: { probability: 0.1 }
validation: { everyEpochs: 5 }
checkpointEvery: 2000
