# Gently teaches a published or WavLM model (--init) to reject deepfakes.
version: 1
losses:
  - { name: supcon, temperature: 0.07 }
deepfake: { mining: random, margin: 0.2 }
batch: { speakers: 16, clips: 2, cropSeconds: 2 }
epochs: 5
optimizer:
  learningRate: 0.000005
  weightDecay: 0.0001
  # The spoof head is new, and would learn nothing at that rate.
  learningRates: { spoof: 0.001 }
