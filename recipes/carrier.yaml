# Fine-tunes a small model on codecs, rooms, microphones and noise. It needs --init.
version: 1
extends: carrier-baseline

augment:
  playback: { probability: 0.25 }
  # These two need no ffmpeg, whose codecs slow each step down.
  codec: { probability: 0.2, names: [ulaw, alaw] }
  rooms: { probability: 0.25, decaySeconds: [0.25, 1], directDecibels: [-14, 6] }
  microphone: { probability: 0.2 }
  noise: { probability: 0.25, snrDecibels: [8, 28] }
