# ECAPA-TDNN for VoxCeleb2, after 3D-Speaker's recipe. It has not been run.
# The source is egs/voxceleb/sv-ecapa/conf/ecapa_tdnn.yaml.
# The network is 3D-Speaker's and SpeechBrain's, with 20.8M weights; WeSpeaker's has 14.7M.
# Sounds are simulated unless folders are named. 3D-Speaker has MUSAN's noise/free-sound, and the
# real rooms of OpenSLR 28.
version: 1
frontend: { name: 3d-speaker }
model: { channels: 1024, bottleneck: 128, embeddingSize: 192 }
losses:
  # No margin for 20 epochs, and all of it after 50.
  - name: aam
    margin: 0.3
    scale: 32
    delay: 0.28571
    warmup: 0.42857
    ramp: exponential
    init: xavier
# Four GPUs with 64 clips each, whose batch norms are apart. On four, set 256 speakers and no accumulation.
batch: { speakers: 64, accumulation: 4, clips: 1, cropSeconds: 3, balance: 0 }
epochs: 70
optimizer:
  name: sgd
  learningRate: 0.2
  finalRate: 0.00005
  schedule: cosine
  warmup: 0.07143
  weightDecay: 0.0001
  clipNorm: 0
augment:
  speeds: [0.9, 1, 1.1]
  # 3D-Speaker leaves 20% clean, and gives equal shares a room, noise or both. These draws leave 22%.
  rooms: { probability: 0.533 }
  noise: { probability: 0.533, snrDecibels: [0, 15] }
validation: { everyEpochs: 5 }
checkpointEvery: 2000
