// From the VAD model's frame probabilities to runs of speech frames.
import { createPacer } from '../../core/event-loop.js';
import { concatenate, dot, mean, peakOf } from '../../core/vectors.js';
import { writeNormalised } from './level.js';
import { FRAME, speechProbabilities, type VadModel } from './silero.js';

/** The RMS that speech is scaled to for the VAD model. Well below it, the model misses more. */
export const VAD_RMS = 0.12;

/** The model scores band-limited speech low, so this much of the lower band is mirrored upwards. */
export const FOLD = 0.02;

/** Hysteresis: speech starts at the onset probability, and ends below the offset probability. */
export const [ONSET_THRESHOLD, OFFSET_THRESHOLD] = [0.5, 0.35];
const MIN_RUN_FRAMES = 3;
export const MIN_SPEECH_FRAMES = 6;

/** Runs with short gaps form a phrase, which is kept if one of its runs is confident or long. */
const PHRASE_GAP_FRAMES = 8;
const [CONFIDENT_PROBABILITY, CONFIDENT_FRAMES] = [0.9, 7];
const LONG_FRAMES = 16;

/** Without such a phrase, the runs are kept if they cover this fraction of the loud frames. */
const MIN_SPEECH_FRACTION = 0.4;

/** Speech never keeps its energy this constant for this long. Tones and digital silence do. */
export const [STEADY_FRAMES, STEADY_CHANGE] = [6, 0.03];

export const isSteady = (energies: Float32Array | number[]): boolean =>
  energies.every((energy) => Math.abs(energy - energies[0]) <= STEADY_CHANGE * energy);

/** The model's state needs a moment to settle, so a clip this short is fed to it twice. */
const SHORT_CLIP_FRAMES = 48;

/**
 * A clip as short as a word may never reach confidence, and then this mean probability suffices.
 */
const [WORD_FRAMES, WORD_PROBABILITY] = [24, 0.25];

interface FrameStatistics {
  offsets: Float32Array;
  energies: Float32Array;
  peaks: Float32Array;
}

/** From the first frame up to the last, which is not included. */
export type Run = [first: number, end: number];

export const quantile = (values: Float32Array, fraction: number): number =>
  values.toSorted()[Math.floor(fraction * (values.length - 1))];

export async function frameStatistics(waveform: Float32Array): Promise<FrameStatistics> {
  const count = Math.ceil(waveform.length / FRAME);
  const [means, energies, peaks] = [0, 1, 2].map(() => new Float32Array(count));
  const scratch = new Float32Array(FRAME);
  const pace = createPacer();
  for (let f = 0; f < count; f++) {
    if (f % 256 === 255) await pace();
    const frame = waveform.subarray(f * FRAME, (f + 1) * FRAME);
    const centred = scratch.subarray(0, frame.length);
    const centre = mean(frame);
    writeNormalised(frame, centred, centre);
    means[f] = centre;
    energies[f] = dot(centred, centred) / frame.length;
    peaks[f] = peakOf(centred);
  }
  // A running median follows an offset that only a part of the recording has.
  const offsets = means.map((_, f) => quantile(means.subarray(Math.max(0, f - 7), f + 8), 0.5));
  return { offsets, energies, peaks };
}

/** The RMS, with frame energies capped at their 90th percentile so that a click cannot move it. */
export function robustRms(energies: Float32Array): number {
  const cap = quantile(energies, 0.9);
  return Math.sqrt(mean(energies.map((energy) => Math.min(energy, cap))));
}

export const valuesInRuns = (values: Float32Array, runs: Run[]): Float32Array =>
  concatenate(runs.map(([first, end]) => values.subarray(first, end)));

const framesIn = (runs: Run[]): number => runs.reduce((sum, [first, end]) => sum + end - first, 0);

/** The onset of a note passes for a syllable, but only speech keeps a high probability. */
function confidentRuns(runs: Run[], probabilities: Float32Array): Run[] {
  const phrases: Run[][] = [];
  for (const [i, run] of runs.entries()) {
    if (i === 0 || run[0] - runs[i - 1][1] > PHRASE_GAP_FRAMES) phrases.push([]);
    phrases.at(-1)?.push(run);
  }
  const isConfident = (run: Run): boolean =>
    run[1] - run[0] >= LONG_FRAMES ||
    probabilities.subarray(...run).filter((p) => p >= CONFIDENT_PROBABILITY).length >=
      CONFIDENT_FRAMES;
  return phrases.filter((phrase) => phrase.some(isConfident)).flat();
}

/** `loudFrames` counts the frames that are loud enough to be speech. */
function runsOf(probabilities: Float32Array, loudFrames: number): Run[] {
  const runs: Run[] = [];
  for (let first = 0; first < probabilities.length; first++) {
    if (probabilities[first] < ONSET_THRESHOLD) continue;
    let end = first;
    while (probabilities[end] >= OFFSET_THRESHOLD) end++;
    if (end - first >= MIN_RUN_FRAMES) runs.push([first, end]);
    first = end;
  }
  const confident = confidentRuns(runs, probabilities);
  if (confident.length > 0) return confident;
  return framesIn(runs) < Math.max(MIN_SPEECH_FRAMES, MIN_SPEECH_FRACTION * loudFrames) ? [] : runs;
}

/** `isBackward` plays the recording in reverse. */
async function frameProbabilities(
  model: VadModel,
  waveform: Float32Array,
  { offsets, energies }: FrameStatistics,
  level: number,
  isBackward = false,
): Promise<Float32Array> {
  const [gain, count] = [VAD_RMS / level, offsets.length];
  const warmUp = count <= SHORT_CLIP_FRAMES ? count : 0;
  const outputs = await speechProbabilities(model, warmUp + count, (step, samples) => {
    const f = isBackward ? count - 1 - (step % count) : step % count;
    const frame = waveform.subarray(f * FRAME, (f + 1) * FRAME);
    writeNormalised(frame, samples, offsets[f], gain, 2, FOLD);
    if (isBackward) samples.reverse();
  });
  const probabilities = isBackward ? outputs.subarray(warmUp).reverse() : outputs.subarray(warmUp);
  for (let f = 0; f + STEADY_FRAMES <= count; f++) {
    if (isSteady(energies.subarray(f, f + STEADY_FRAMES)))
      probabilities.fill(0, f, f + STEADY_FRAMES);
  }
  return probabilities;
}

/** The parts of `runs` that lie in or just after `others`. */
function confirmedRuns(runs: Run[], others: Run[], count: number): Run[] {
  const isNear = new Uint8Array(count);
  for (const [first, end] of others) isNear.fill(1, first, end + 3);
  return runs.flatMap(([first, end]): Run[] => {
    const last = isNear.subarray(first, end).lastIndexOf(1);
    return last < 0 ? [] : [[first, first + last + 1]];
  });
}

export async function speechRuns(
  model: VadModel,
  waveform: Float32Array,
  frames: FrameStatistics,
): Promise<Run[]> {
  const { energies } = frames;
  const silenceFloor = 1e-10 * quantile(energies, 1);
  const nonSilent = energies.filter((energy) => energy > silenceFloor);
  if (nonSilent.length === 0) return [];
  let level = robustRms(nonSilent);
  const detect = async (isBackward?: boolean): Promise<Run[]> =>
    runsOf(
      await frameProbabilities(model, waveform, frames, level, isBackward),
      energies.filter((energy) => energy > (level / 5) ** 2).length,
    );
  let runs = await detect();
  if (runs.length === 0 && energies.length <= WORD_FRAMES) {
    const [forward, backward] = [
      await frameProbabilities(model, waveform, frames, level),
      await frameProbabilities(model, waveform, frames, level, true),
    ];
    const isWord = mean(forward.map((p, f) => Math.max(p, backward[f]))) >= WORD_PROBABILITY;
    return isWord ? [[0, energies.length]] : [];
  }
  if (runs.length === 0) {
    // There may be speech beside something far louder.
    const quiet = nonSilent.filter((energy) => energy < (level / 4) ** 2);
    if (quiet.length < 4 * MIN_SPEECH_FRAMES) return [];
    level = robustRms(quiet);
    runs = await detect();
    if (runs.length === 0) return [];
  }
  // The model needs the speech's level, which is only known once it has found some speech.
  const speechRms = robustRms(valuesInRuns(energies, runs));
  if (speechRms > 0 && Math.abs(Math.log2(speechRms / level)) > 0.5) {
    level = speechRms;
    runs = await detect();
  }
  // After speech, the model tends to label whatever follows as speech too. A backward pass meets
  // that sound first, and so rejects it.
  const agreed = confirmedRuns(runs, await detect(true), energies.length);
  return framesIn(agreed) >= 0.4 * framesIn(runs) ? agreed : runs;
}
