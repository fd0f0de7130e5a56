version: 1
seed: 1
frontend:
  name: fbank
  mels: 80
  hopSamples: 160
  mfccs: 40
  melSampleRate: 16000
  rms: 0.1
  subtractMean: true
model:
  name: ecapa-tdnn
  channels: 128
  embeddingSize: 192
  bottleneck: 64
  spoofHead: false
losses:
  - name: supcon
    weight: 1
    temperature: 0.1
    finalTemperature: 0.07
  - name: aam
    weight: 0.5
    margin: 0.2
    scale: 30
    subCentres: 1
    warmup: 0.2
deepfake: null
batch:
  speakers: 32
  clips: 2
  cropSeconds: 1.5
  balance: 1
  accumulation: 1
  chunkClips: null
steps: 2200
epochs: 25
optimizer:
  name: adamw
  amsgrad: false
  learningRate: 0.003
  weightDecay: 0.1
  clipNorm: 5
  schedule: cosine
  warmup: 0.05
  averaging: 0.995
augment:
  speeds:
    - 0.9
    - 1
    - 1.1
  speedsAreSpeakers: true
  rooms:
    probability: 0.15
    folder: null
  noise:
    probability: 0.3
    snrDecibels:
      - 5
      - 25
    folder: null
  music:
    probability: 0
    snrDecibels:
      - 5
      - 20
    folder: null
  babble:
    probability: 0
    snrDecibels:
      - 13
      - 25
  equalizer:
    probability: 0.3
    decibels: 6
  bandLimit:
    probability: 0.05
  timeMasks:
    count: 1
    width: 16
  frequencyMasks:
    count: 1
    width: 8
whitening: 0.01
validation:
  everyEpochs: null
  maxClips: 2000
checkpointEvery: 200
