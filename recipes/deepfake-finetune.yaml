# Teaches a trained model (--init) to reject deepfakes.
version: 1
extends: finetune
deepfake: { mining: random, share: 0.75, weight: 1, spoofWeight: 3 }
batch: { speakers: 16, cropSeconds: 1.2, balance: 0.5 }
steps: 500
optimizer: { learningRate: 0.002 }

# Noise, rooms and masks hide the faint traces that a vocoder leaves.
augment:
  rooms: { probability: 0 }
  noise: { probability: 0 }
  bandLimit: { probability: 0 }
  timeMasks: { count: 0 }
  frequencyMasks: { count: 0 }
