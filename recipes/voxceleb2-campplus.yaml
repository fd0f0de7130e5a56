# CAM++ for VoxCeleb2, after WeSpeaker's recipe. It has not been run.
# The source is examples/voxceleb/v2/conf/campplus.yaml.
# Sounds are simulated unless folders are named. WeSpeaker has MUSAN's noise, music and speech (for
# babble), and the simulated rooms of OpenSLR 28.
version: 1
frontend: { name: wespeaker }
model: { name: campplus, channels: 128, embeddingSize: 512 }
# The published network ends at its batch norm, so the layer after that stays the identity.
lastLayer: identity
losses:
  # No margin for 19 epochs, and all of it after 39.
  - name: aam
    margin: 0.2
    scale: 32
    delay: 0.12667
    warmup: 0.13333
    ramp: exponential
    init: xavier
# Two GPUs with 128 clips each, whose batch norms are apart. On two, set 256 speakers and no accumulation.
batch: { speakers: 128, accumulation: 2, clips: 1, cropSeconds: 2, balance: 0 }
epochs: 150
optimizer:
  name: sgd
  # WeSpeaker's 0.1 to 0.00005 is for 64 clips, and so four times that here. It already falls during
  # the warm-up, which ends at 0.295.
  learningRate: 0.295
  finalRate: 0.0002
  schedule: exponential
  warmup: 0.04
  weightDecay: 0.0001
  clipNorm: 0
  # A moving average as old as WeSpeaker's mean of the last 10 epochs.
  averaging: 0.99995
  freeze: [fc]
augment:
  speeds: [0.9, 1, 1.1]
  # 30% get a room, and 30% one of MUSAN's files. The split of those is an estimate of its file counts.
  oneOf: true
  rooms: { probability: 0.3 }
  noise: { probability: 0.14, snrDecibels: [0, 15] }
  music: { probability: 0.1, snrDecibels: [5, 15] }
  babble: { probability: 0.06, snrDecibels: [10, 30], speakers: 1 }
  dither: 1
validation: { everyEpochs: 5 }
checkpointEvery: 2000
