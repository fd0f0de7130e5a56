// Ways in which the voices of two strangers can be made alike: the same alteration of both.
import type { Random } from '../../core/random.js';
import { addScaled, looped, rms, scaled } from '../../core/vectors.js';
import { convolved } from '../dsp/convolve.js';
import { applyFilters, highPass } from '../dsp/filters.js';
import { inverseStft, powerOf, stft } from '../dsp/frames.js';
import { resample } from '../dsp/resample.js';
import { SAMPLE_RATE } from '../limits.js';
import { shiftPitch } from './pitch-shift.js';
import { randomEqualise, simulatedMusic, simulatedNoise, simulatedRoom } from './simulate.js';

type Alter = (speech: Float32Array) => Float32Array;

const [SIZE, HOP] = [512, 256];
const SOURCE_SAMPLES = SAMPLE_RATE;

/** Pitch and formants move together, by so many semitones, and half of the time the tempo too. */
const transposed =
  (low: number, high: number) =>
  (random: Random): Alter => {
    const semitones = random.uniform(low, high);
    if (random.chance(0.5)) return (speech) => shiftPitch(speech, semitones);
    const fiftieths = Math.round(50 * 2 ** (semitones / 12));
    return (speech) => resample(speech, (fiftieths * SAMPLE_RATE) / 50, SAMPLE_RATE, 'quick');
  };

/** Gives `source` the spectral envelope of the speech, smoothed over `reach` bins on each side. */
function vocoder(source: Float32Array, reach: number): Alter {
  const sources = stft(source, SIZE, HOP).slice(1, -2);
  return (speech) => {
    const spectra = stft(speech, SIZE, HOP).map((spectrum, t) => {
      const [power, excitation] = [powerOf(spectrum), sources[t % sources.length]];
      for (let k = 0; k < power.length; k++) {
        let sum = 0;
        for (let j = Math.max(0, k - reach); j <= Math.min(power.length - 1, k + reach); j++)
          sum += power[j] * (reach + 1 - Math.abs(j - k));
        spectrum[2 * k] = Math.sqrt(sum) * excitation[2 * k];
        spectrum[2 * k + 1] = Math.sqrt(sum) * excitation[2 * k + 1];
      }
      return spectrum;
    });
    return inverseStft(spectra, HOP, speech.length);
  };
}

function whisper(random: Random): Alter {
  const white = Float32Array.from({ length: SOURCE_SAMPLES }, () => random.uniform(-1, 1));
  const emphasis = random.chance(0.5) ? random.uniform(0.7, 1) : 0;
  const tilted = white.map((x, i) => x - emphasis * (white[i - 1] ?? 0));
  const breath = applyFilters(tilted, [highPass(30 * 20 ** random.next())]);
  return vocoder(randomEqualise(breath, random, 4), 6 + random.below(8));
}

/** A monotone, or a ring modulator. */
function robot(random: Random): Alter {
  const period = 80 + random.below(140);
  if (random.chance(0.3))
    return (speech) => speech.map((x, i) => x * Math.sin((2 * Math.PI * i) / period));
  const pulses = Float32Array.from({ length: SOURCE_SAMPLES }, (_, i) => Number(i % period === 0));
  return vocoder(pulses, 5 + random.below(5));
}

export function withNoise(sound: Float32Array, random: Random): Alter {
  const level = 10 ** (-random.uniform(0, 12) / 20) / rms(sound);
  return (speech) => {
    const mixed = scaled(looped(sound, 0, speech.length), level * rms(speech));
    addScaled(mixed, speech);
    return mixed;
  };
}

const noise = (random: Random): Alter =>
  withNoise(
    (random.chance(0.85) ? simulatedNoise : simulatedMusic)(random, 2 * SOURCE_SAMPLES),
    random,
  );

function room(random: Random): Alter {
  const response = simulatedRoom(random, { decaySeconds: [0.25, 2], directDecibels: [-25, -3] });
  randomEqualise(response, random, 15);
  return (speech) => convolved(speech, response);
}

/**
 * `draw` makes one alteration of the kind; none keeps the level. Real whispers and voice changers
 * differ from these copies, so what the copies show is multiplied by a `caution`.
 */
export const VOICE_ALTERATIONS: Record<
  string,
  { draw: (random: Random) => Alter; caution: number }
> = {
  low: { draw: transposed(-6, -2), caution: 1.18 },
  high: { draw: transposed(2, 6), caution: 1.26 },
  'very-low': { draw: transposed(-11, -7), caution: 1 },
  'very-high': { draw: transposed(7, 12), caution: 1 },
  whisper: { draw: whisper, caution: 1.5 },
  robot: { draw: robot, caution: 1 },
  noise: { draw: noise, caution: 1 },
  room: { draw: room, caution: 1 },
};
