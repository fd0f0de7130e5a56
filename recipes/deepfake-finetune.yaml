# Teaches a small model (--init) to reject deepfakes.
version: 1

frontend: { hopSamples: 320 }
model: { channels: 128, bottleneck: 64 }

losses:
  - { name: supcon, temperature: 0.07 }
deepfake: { mining: random, share: 0.75, weight: 1, spoofWeight: 3 }

batch: { speakers: 16, clips: 2, cropSeconds: 1.2, balance: 0.5 }
steps: 500
optimizer: { learningRate: 0.002, weightDecay: 0.1, averaging: 0.98 }

# Noise, rooms and masks would hide the faint traces that a vocoder leaves.
augment:
  speeds: [0.9, 1, 1.1]
  equalizer: { probability: 0.3 }

whitening: 0.01
