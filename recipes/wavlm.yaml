# ECAPA-TDNN on WavLM's features. With --frozen 0, WavLM is trained too, at a rate of its own.
version: 1
frontend: { name: wavlm_base }
model: { channels: 512 }
losses:
  - { name: supcon }
batch: { speakers: 16, clips: 2, cropSeconds: 2 }
epochs: 10
optimizer:
  learningRate: 0.001
  learningRates: { frontend: 0.00002 }
