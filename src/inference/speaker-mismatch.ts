// Detects a second speaker where one is expected: within a recording, or among references.
import { SAMPLE_RATE } from '../audio/limits.js';
import { bandLevels } from '../audio/dsp/quality.js';
import { concatenate, dot, mean, meanDirection, meanVector } from '../core/vectors.js';
import type { Readable } from '../audio/vad/speech-only.js';
import type { Session } from '../runtime/session.js';
import { toLlr } from '../scoring/calibration.js';
import { decisionFor } from '../scoring/conditions.js';
import type { Decision } from '../scoring/decision.js';
import { type EmbeddedRecording, embedWaveform } from './embed.js';

/** At most this many one-second windows of a recording are examined. */
const MAX_WINDOWS = 24;
/** Each speaker needs the first number of windows, and at most the second are embedded. */ const [
  MIN_WINDOWS_PER_SPEAKER,
  EMBEDDED_WINDOWS,
] = [2, 4];

/** The model runs only if the spectra of two groups of windows differ by this F-ratio. */
const MIN_F_RATIO = 2.7;

/** The log-likelihood ratios below which two sides count as two people. */
const WITHIN_RECORDING_LLR = 0.5;
const BETWEEN_REFERENCES_LLR = -4.5;

/** For each item, whether it is in the second group. */
type Split = boolean[];

const groupsOf = <T>(items: T[], split: Split): T[][] =>
  [false, true].map((side) => items.filter((_, i) => split[i] === side));

const squaredDistance = (a: Float32Array, b: Float32Array): number =>
  dot(a, a) + dot(b, b) - 2 * dot(a, b);

/**
 * k-means with k = 2, initialised with the point farthest from the mean and the farthest from that.
 */
function twoMeans(points: Float32Array[]): Split {
  const farthest = (from: Float32Array): Float32Array =>
    points.reduce((a, b) => (squaredDistance(b, from) > squaredDistance(a, from) ? b : a));
  const first = farthest(meanVector(points));
  let centres = [first, farthest(first)];
  let split: Split = [];
  for (let round = 0; round < 4; round++) {
    split = points.map(
      (point) => squaredDistance(point, centres[1]) < squaredDistance(point, centres[0]),
    );
    if (new Set(split).size < 2) break;
    centres = groupsOf(points, split).map(meanVector);
  }
  return split;
}

function fRatio(points: Float32Array[], split: Split): number {
  const groups = groupsOf(points, split);
  if (groups.some(({ length }) => length < MIN_WINDOWS_PER_SPEAKER)) return 0;
  const centres = groups.map(meanVector);
  const within = points.reduce(
    (sum, x, i) => sum + squaredDistance(x, centres[Number(split[i])]),
    0,
  );
  const between =
    (squaredDistance(centres[0], centres[1]) * groups[0].length * groups[1].length) / points.length;
  return (between * (points.length - 2)) / within;
}

const llrOf = (
  decision: Decision,
  references: EmbeddedRecording[],
  question: EmbeddedRecording,
): number =>
  toLlr(
    // What makes strangers alike must not part one speaker from themselves.
    decisionFor(decision, references, { ...question, embedding: undefined }).calibration,
    dot(meanDirection(references.map(({ embedding }) => embedding)), question.embedding),
  );

/**
 * Embedding every recording in parts would double the cost, so a cheap spectral test comes first.
 */
export async function hasSeveralSpeakers(
  session: Session,
  decision: Decision,
  { samples, read, isNarrowBand }: Readable & { isNarrowBand: boolean },
): Promise<boolean> {
  const count = Math.min(MAX_WINDOWS, Math.floor(samples / SAMPLE_RATE));
  if (count < 2 * MIN_WINDOWS_PER_SPEAKER) return false;
  const windows: Float32Array[] = [];
  for (let i = 0; i < count; i++)
    windows.push(await read(Math.floor((i * (samples - SAMPLE_RATE)) / (count - 1)), SAMPLE_RATE));
  const spectra = windows.map(bandLevels);
  const ratios = [
    ...spectra.map((_, edge) => spectra.map((_, i) => i > edge)),
    ...(count >= 4 * MIN_WINDOWS_PER_SPEAKER ? [twoMeans(spectra)] : []),
  ].map((split) => ({ split, ratio: fRatio(spectra, split) }));
  const { split, ratio } = ratios.reduce((a, b) => (b.ratio > a.ratio ? b : a));
  if (!(ratio > MIN_F_RATIO)) return false;
  const [first, second] = groupsOf(windows, split);
  const sides: EmbeddedRecording[] = [];
  // The windows nearest to a change may hold both voices.
  for (const group of [first.slice(0, EMBEDDED_WINDOWS), second.slice(-EMBEDDED_WINDOWS)])
    sides.push({ ...(await embedWaveform(session, concatenate(group))), isNarrowBand });
  return llrOf(decision, [sides[0]], sides[1]) < WITHIN_RECORDING_LLR;
}

/** Whether the references form two clusters that seem to be different speakers. */
export function referencesDisagree(decision: Decision, references: EmbeddedRecording[]): boolean {
  if (references.length < 2) return false;
  const split = twoMeans(references.map(({ embedding }) => embedding));
  const [minority, majority] = groupsOf(references, split).sort((a, b) => a.length - b.length);
  return mean(minority.map((each) => llrOf(decision, majority, each))) < BETWEEN_REFERENCES_LLR;
}
