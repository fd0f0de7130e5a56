# A tiny model for the synthetic voices of the demo.
version: 1
frontend: { mels: 40, hopSamples: 320, subtractMean: false }
model: { channels: 32, bottleneck: 32, embeddingSize: 64 }
losses:
  - { name: supcon }
batch: { speakers: 16, clips: 2, cropSeconds: 1 }
steps: 200
optimizer: { learningRate: 0.005 }
