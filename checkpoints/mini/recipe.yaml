version: 1
seed: 1
frontend:
  name: fbank
  mels: 80
  hopSamples: 160
  mfccs: 40
  melSampleRate: 16000
  rms: 0.1
  subtractMean: false
model:
  name: ecapa-tdnn
  channels: 128
  embeddingSize: 256
  bottleneck: 64
  spoofHead: false
  stem: 16
losses:
  - name: supcon
    weight: 1
    temperature: 0.1
    finalTemperature: 0.07
  - name: aam
    weight: 0.5
    kind: angle
    margin: 0.2
    scale: 30
    subCentres: 1
    warmup: 0.2
deepfake: null
batch:
  speakers: 48
  clips: 2
  cropSeconds: 1.2
  balance: 0
  groupBy: corpus
  accumulation: 1
  chunkClips: null
  cacheFeatures: false
steps: 5400
epochs: 25
optimizer:
  name: adamw
  amsgrad: false
  learningRate: 0.004
  weightDecay: 0.1
  clipNorm: 5
  schedule: cosine
  warmup: 0.05
  averaging: 0.995
  freeze: []
  learningRates: {}
augment:
  speeds:
    - 0.9
    - 1
    - 1.1
  speedsAreSpeakers: true
  rooms:
    probability: 0.2
    folder: null
    decaySeconds:
      - 0.15
      - 0.9
    directDecibels:
      - -10
      - 12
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
    probability: 0.4
    decibels: 6
  bandLimit:
    probability: 0.05
  codec:
    probability: 0.06
    names:
      - ulaw
      - alaw
  microphone:
    probability: 0.15
    names:
      - webcam_budget
      - webcam_quality
      - headset_usb
      - laptop_internal
      - phone
      - smartphone_flagship
      - conference_ceiling
  playback:
    probability: 0.03
  timeMasks:
    count: 1
    width: 16
  frequencyMasks:
    count: 1
    width: 8
whitening: 0.01
flattening: 0.25
companion:
  model: starter
  share: 0.3
validation:
  everyEpochs: 9
  maxClips: 2000
checkpointEvery: 200
