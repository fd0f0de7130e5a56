// From the detector's probabilities to the runs of frames that are speech.
import { concatenate, dot, mean, peakOf } from '../../core/vectors.js';
import { writeLevelled } from './level.js';
import { FRAME, speechProbabilities, type VadModel } from './silero.js';

/** The RMS that the detector hears speech at. Well below it, it misses more. */
const DETECTOR_LEVEL = 0.12;

/** It doubts speech with an empty upper band, so this much of the lower one is mirrored there. */
const FOLD = 0.02;

/** Speech starts at the first probability, and goes on until it falls below the second. */
const [STARTS, GOES_ON] = [0.5, 0.35];
const SHORTEST_FRAMES = 3;
const MIN_SPEECH_FRAMES = 6;

/** Runs with short gaps are a phrase, which counts if one of them is sure, or long. */
const PHRASE_GAP_FRAMES = 8;
const [SURE, SURE_FRAMES] = [0.9, 7];
const LONG_FRAMES = 16;

/** Without such a phrase, it is still speech if this much of what is loud seems to be. */
const UNSURE_SHARE = 0.4;

/** No voice holds its energy so still for so long. Tones and digital silence do. */
const [STEADY_FRAMES, STEADY_CHANGE] = [6, 0.03];

/** The detector needs a moment to settle, so it hears a clip this short twice. */
const BRIEF_FRAMES = 48;

/** In a clip as short as a word it may never get sure, and then this mean probability will do. */
const [WORD_FRAMES, WORD_PROBABILITY] = [24, 0.25];

interface Frames {
  offsets: Float32Array;
  energies: Float32Array;
  peaks: Float32Array;
}

/** From the first frame up to the last, which is not included. */
export type Run = [first: number, end: number];

export const quantile = (values: Float32Array, share: number): number =>
  values.toSorted()[Math.floor(share * (values.length - 1))];

export function framesOf(waveform: Float32Array): Frames {
  const count = Math.ceil(waveform.length / FRAME);
  const [means, energies, peaks] = [0, 1, 2].map(() => new Float32Array(count));
  const scratch = new Float32Array(FRAME);
  for (let f = 0; f < count; f++) {
    const frame = waveform.subarray(f * FRAME, (f + 1) * FRAME);
    const centred = scratch.subarray(0, frame.length);
    const centre = mean(frame);
    writeLevelled(frame, centred, centre);
    means[f] = centre;
    energies[f] = dot(centred, centred) / frame.length;
    peaks[f] = peakOf(centred);
  }
  // A running median follows an offset that only a part of the recording has.
  const offsets = means.map((_, f) => quantile(means.subarray(Math.max(0, f - 7), f + 8), 0.5));
  return { offsets, energies, peaks };
}

/** The RMS, with the loudest frames counted as the next loudest, so that a click cannot move it. */
export function levelOf(energies: Float32Array): number {
  const most = quantile(energies, 0.9);
  return Math.sqrt(mean(energies.map((energy) => Math.min(energy, most))));
}

export const within = (values: Float32Array, runs: Run[]): Float32Array =>
  concatenate(runs.map(([first, end]) => values.subarray(first, end)));

const framesIn = (runs: Run[]): number => runs.reduce((sum, [first, end]) => sum + end - first, 0);

/** The onset of a note passes for a syllable, but only speech stays convincing. */
function sureRuns(runs: Run[], probabilities: Float32Array): Run[] {
  const phrases: Run[][] = [];
  for (const [i, run] of runs.entries()) {
    if (i === 0 || run[0] - runs[i - 1][1] > PHRASE_GAP_FRAMES) phrases.push([]);
    phrases.at(-1)?.push(run);
  }
  const isSure = (run: Run): boolean =>
    run[1] - run[0] >= LONG_FRAMES ||
    probabilities.subarray(...run).filter((p) => p >= SURE).length >= SURE_FRAMES;
  return phrases.filter((phrase) => phrase.some(isSure)).flat();
}

/** `loud` counts the frames that are loud enough to be speech. */
function runsOf(probabilities: Float32Array, loud: number): Run[] {
  const runs: Run[] = [];
  for (let first = 0; first < probabilities.length; first++) {
    if (probabilities[first] < STARTS) continue;
    let end = first;
    while (probabilities[end] >= GOES_ON) end++;
    if (end - first >= SHORTEST_FRAMES) runs.push([first, end]);
    first = end;
  }
  const sure = sureRuns(runs, probabilities);
  if (sure.length > 0) return sure;
  return framesIn(runs) < Math.max(MIN_SPEECH_FRAMES, UNSURE_SHARE * loud) ? [] : runs;
}

/** `isBackward` plays the recording in reverse. */
async function frameProbabilities(
  model: VadModel,
  waveform: Float32Array,
  { offsets, energies }: Frames,
  level: number,
  isBackward = false,
): Promise<Float32Array> {
  const [gain, count] = [DETECTOR_LEVEL / level, offsets.length];
  const lead = count <= BRIEF_FRAMES ? count : 0;
  const heard = await speechProbabilities(model, lead + count, (step, samples) => {
    const f = isBackward ? count - 1 - (step % count) : step % count;
    const frame = waveform.subarray(f * FRAME, (f + 1) * FRAME);
    writeLevelled(frame, samples, offsets[f], gain, 2, FOLD);
    if (isBackward) samples.reverse();
  });
  const probabilities = isBackward ? heard.subarray(lead).reverse() : heard.subarray(lead);
  for (let f = 0; f + STEADY_FRAMES <= count; f++) {
    const stretch = energies.subarray(f, f + STEADY_FRAMES);
    if (stretch.every((energy) => Math.abs(energy - stretch[0]) <= STEADY_CHANGE * energy))
      probabilities.fill(0, f, f + STEADY_FRAMES);
  }
  return probabilities;
}

/** The parts of `runs` that lie in or just after `others`. */
function confirmed(runs: Run[], others: Run[], count: number): Run[] {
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
  frames: Frames,
): Promise<Run[]> {
  const { energies } = frames;
  const least = 1e-10 * quantile(energies, 1);
  const sounding = energies.filter((energy) => energy > least);
  if (sounding.length === 0) return [];
  let level = levelOf(sounding);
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
    const quiet = sounding.filter((energy) => energy < (level / 4) ** 2);
    if (quiet.length < 4 * MIN_SPEECH_FRAMES) return [];
    level = levelOf(quiet);
    runs = await detect();
    if (runs.length === 0) return [];
  }
  // The detector needs the speech's level, which is not known until it has found some.
  const own = levelOf(within(energies, runs));
  if (own > 0 && Math.abs(Math.log2(own / level)) > 0.5) {
    level = own;
    runs = await detect();
  }
  // Having heard speech, it takes what follows for more. Heard backwards, that comes first.
  const both = confirmed(runs, await detect(true), energies.length);
  return framesIn(both) >= 0.4 * framesIn(runs) ? both : runs;
}
