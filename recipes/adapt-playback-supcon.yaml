# Adapts CAM++ or ResNet-34 to playback in a room, with SupCon. It needs --init and ffmpeg.
version: 1
extends: adapt-supcon
losses:
  - { name: supcon, temperature: 0.1 }
  # With no teacher named it is the starting model, whose embeddings of the clean clips are an anchor.
  - { name: distill, weight: 4 }
steps: 70
optimizer: { learningRate: 0.00015, warmup: 0.1 }
augment:
  playback: { probability: 0.6 }
  codec: { names: [ulaw, alaw, gsm] }
  rooms: { decaySeconds: [0.25, 1], directDecibels: [-14, 6] }
  noise: { snrDecibels: [12, 28] }
validation: { augment: true, everyEpochs: 2 }
