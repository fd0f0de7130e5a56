# Teaches a trained model (--init) to reject deepfakes.
version: 1
extends: finetune
deepfake: { mining: random, share: 0.5 }
steps: 250
optimizer: { learningRate: 0.002 }
