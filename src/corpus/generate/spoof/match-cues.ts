// Gives a fake the length, level and silences of a genuine clip. Otherwise a detector would learn
// those, and nothing about the voice.
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { looped, mean, peakOf, rms, scaled } from '../../../core/vectors.js';

const FRAME = SAMPLE_RATE / 50;

/** A frame this far below the loudest is silence: 35 dB. */
const SILENCE = 10 ** (-35 / 20);

/** The RMS of every 20 ms. */
export const frameLevels = (signal: Float32Array): Float32Array =>
  Float32Array.from({ length: Math.ceil(signal.length / FRAME) }, (_, t) =>
    rms(signal.subarray(t * FRAME, (t + 1) * FRAME)),
  );

export function loudFrames(levels: Float32Array): boolean[] {
  const limit = peakOf(levels) * SILENCE;
  return Array.from(levels, (level) => level >= limit);
}

function speechSpan(signal: Float32Array): [start: number, end: number] {
  const loud = loudFrames(frameLevels(signal));
  return [
    loud.indexOf(true) * FRAME,
    Math.min(signal.length, (loud.lastIndexOf(true) + 1) * FRAME),
  ];
}

/**
 * Cuts or loops another utterance to fill the genuine clip between its leading and trailing
 * silence.
 */
export function fitBetweenSilences(utterance: Float32Array, genuine: Float32Array): Float32Array {
  const [start, end] = speechSpan(genuine);
  const speech = utterance.subarray(...speechSpan(utterance));
  const result = genuine.slice();
  result.set(
    scaled(looped(speech, 0, end - start), rms(genuine.subarray(start, end)) / (rms(speech) || 1)),
    start,
  );
  return result;
}

/** Applies one gain per frame in place, with linear interpolation between frames. */
function applyGains(signal: Float32Array, gains: Float32Array): void {
  for (let n = 0; n < signal.length; n++) {
    const position = Math.min(Math.max(n / FRAME - 0.5, 0), gains.length - 1);
    const t = Math.floor(position);
    signal[n] *= gains[t] + (position - t) * (gains[Math.min(t + 1, gains.length - 1)] - gains[t]);
  }
}

/**
 * Within the speech, the k-th loudest frame of the fake takes the level of the k-th loudest genuine
 * frame. The silences at the ends, and the frames that bound them, keep the genuine levels.
 */
function rankedLevels(fake: Float32Array, genuine: Float32Array): Float32Array {
  const [fakeLevels, levels] = [frameLevels(fake), frameLevels(genuine)];
  const loud = loudFrames(levels);
  const [first, last] = [loud.indexOf(true), loud.lastIndexOf(true)];
  const inner = [...fakeLevels.keys()].slice(first + 1, last);
  const targetLevels = levels.slice(first + 1, last).sort();
  for (const [rank, t] of inner.sort((a, b) => fakeLevels[a] - fakeLevels[b]).entries())
    levels[t] = targetLevels[rank];
  return levels;
}

/** Scales the signal smoothly around its highest samples, in place, until its peak is `peak`. */
function matchPeak(signal: Float32Array, peak: number): void {
  const scaleAround = (centre: number): void => {
    const change = peak / Math.abs(signal[centre]) - 1;
    for (let n = Math.max(0, centre - 40); n < Math.min(signal.length, centre + 40); n++) {
      signal[n] *= 1 + change * Math.cos((Math.PI * (n - centre)) / 80) ** 2;
    }
  };
  const currentPeak = peakOf(signal);
  if (currentPeak > 0 && currentPeak < peak)
    scaleAround(signal.findIndex((x) => Math.abs(x) === currentPeak));
  for (let n = 0; n < signal.length; n++) if (Math.abs(signal[n]) > peak) scaleAround(n);
}

/** `fake` has the genuine clip's length. If it `isAligned`, it also says the same at the same time. */
export function matchCues(
  fake: Float32Array,
  genuine: Float32Array,
  isAligned: boolean,
): Float32Array {
  const [fakeOffset, offset] = [mean(fake), mean(genuine)];
  const [result, centred] = [fake.map((x) => x - fakeOffset), genuine.map((x) => x - offset)];
  const targetLevels = isAligned ? frameLevels(centred) : rankedLevels(result, centred);
  const peak = peakOf(centred);
  // Interpolated gains need a few rounds to converge, and matching the peak disturbs the levels
  // again.
  for (let round = 0; round < 4; round++) {
    applyGains(
      result,
      frameLevels(result).map((level, t) => Math.min(targetLevels[t] / (level + 1e-9), 100)),
    );
    const gain = rms(centred) / (rms(result) || 1);
    for (let n = 0; n < result.length; n++) result[n] *= gain;
    matchPeak(result, peak);
  }
  // Digital silence in only the genuine clip would be the easiest shortcut of all.
  const genuineLevels = frameLevels(genuine);
  return result.map((x, n) =>
    isAligned && genuineLevels[Math.floor(n / FRAME)] === 0 ? 0 : x + offset,
  );
}
