// The degradations that real recordings have. Every clip gets the same added sound, as callers get
// the same hold music, since that is what raises non-target scores.
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { resample } from '../../../audio/dsp/resample.js';
import { simulatedMusic, simulatedNoise } from '../../../audio/augment/simulate.js';
import { Random } from '../../../core/random.js';
import { concatenate, peakOf, rms, scaled } from '../../../core/vectors.js';
import { centreCrop } from '../../../audio/vad/speech-only.js';
import { selectSpeech } from '../../../inference/recording.js';
import { nodeAudio } from '../../../node/audio-platform.js';

/** `added` must leave the errors as they are; `poor` may cost rejections, but few acceptances. */
export interface Alteration {
  kind: 'added' | 'poor';
  apply: (clip: Float32Array) => Float32Array | Promise<Float32Array>;
}

const seconds = (count: number): number => count * SAMPLE_RATE;
const sixteenBit = (x: number): number => Math.round(32_768 * x) / 32_768;

/** A second of dialling tone, then a second of a beep, and so on. */
const tones = (length: number): Float32Array =>
  Float32Array.from({ length }, (_, i) => {
    const wave = (hertz: number): number => Math.sin((2 * Math.PI * hertz * i) / SAMPLE_RATE);
    return Math.floor(i / SAMPLE_RATE) % 2 ? wave(1_000) : wave(350) + wave(440);
  });

/** The first half of `sound` goes before the clip, and the rest after it. */
function around(sound: Float32Array, decibels: number): Alteration {
  const level = 10 ** (decibels / 20) / (rms(sound) || 1);
  const apply = (clip: Float32Array): Float32Array => {
    const added = scaled(sound, level * rms(clip));
    return concatenate([
      added.subarray(0, added.length / 2),
      clip,
      added.subarray(added.length / 2),
    ]);
  };
  return { kind: 'added', apply };
}

const middle = (length: number): Alteration => ({
  kind: 'poor',
  apply: async (clip) =>
    centreCrop(
      await selectSpeech(nodeAudio, { waveform: clip }, 'the clip'),
      seconds(length),
    ).read(),
});

export const alterations = (): Record<string, Alteration> => ({
  '10 s of silence': around(new Float32Array(seconds(10)), 0),
  '10 s of room tone': around(simulatedNoise(new Random('room tone'), seconds(10)), -25),
  '10 s of music': around(simulatedMusic(new Random('music'), seconds(10)), 0),
  '4 s of tones': around(tones(seconds(4)), 6),
  'a click': {
    kind: 'added',
    apply: (clip) => {
      const at = clip.length >> 1;
      return scaled(clip, 0.05 / peakOf(clip)).fill(1, at, at + 16);
    },
  },
  DC: { kind: 'added', apply: (clip) => clip.map((x) => x + 0.05) },
  '8 kHz': {
    kind: 'poor',
    apply: (clip) =>
      resample(resample(clip, SAMPLE_RATE, 8_000).map(sixteenBit), 8_000, SAMPLE_RATE),
  },
  '2 s of speech': middle(2),
  '1 s of speech': middle(1),
});
