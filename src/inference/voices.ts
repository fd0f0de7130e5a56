// Whether what should be one voice is two: within a recording, or among a speaker's references.
import { SAMPLE_RATE } from '../audio/limits.js';
import { bandLevels } from '../audio/dsp/quality.js';
import { concatenate, dot, mean, meanDirection, meanVector } from '../core/vectors.js';
import type { Readable } from '../audio/vad/speech-only.js';
import type { Session } from '../runtime/session.js';
import { toLlr } from '../scoring/calibration.js';
import { decisionFor } from '../scoring/conditions.js';
import type { Decision } from '../scoring/decision.js';
import { type EmbeddedRecording, embedWaveform } from './embed.js';

/** A recording is looked at in up to this many windows of a second, and each voice needs two. */
const MAX_WINDOWS = 24;
const [LEAST_EACH, HEARD_EACH] = [2, 4];

/** The model is asked only if the spectra of two groups of windows differ by this F-ratio. */
const SUSPICIOUS_RATIO = 2.7;

/** The log-likelihood ratios below which two sides count as two people. */
const TWO_VOICES = 0.5;
const TWO_PEOPLE = -4.5;

/** For each item, whether it is in the second group. */
type Split = boolean[];

const groupsOf = <T>(items: T[], split: Split): T[][] =>
  [false, true].map((side) => items.filter((_, i) => split[i] === side));

const distance = (a: Float32Array, b: Float32Array): number =>
  dot(a, a) + dot(b, b) - 2 * dot(a, b);

/** Two-means, from the point that is farthest from the middle and the one farthest from that. */
function clustered(points: Float32Array[]): Split {
  const farthest = (from: Float32Array): Float32Array =>
    points.reduce((a, b) => (distance(b, from) > distance(a, from) ? b : a));
  const first = farthest(meanVector(points));
  let centres = [first, farthest(first)];
  let split: Split = [];
  for (let round = 0; round < 4; round++) {
    split = points.map((point) => distance(point, centres[1]) < distance(point, centres[0]));
    if (new Set(split).size < 2) break;
    centres = groupsOf(points, split).map(meanVector);
  }
  return split;
}

function fRatio(points: Float32Array[], split: Split): number {
  const groups = groupsOf(points, split);
  if (groups.some(({ length }) => length < LEAST_EACH)) return 0;
  const centres = groups.map(meanVector);
  const within = points.reduce((sum, x, i) => sum + distance(x, centres[Number(split[i])]), 0);
  const between =
    (distance(centres[0], centres[1]) * groups[0].length * groups[1].length) / points.length;
  return (between * (points.length - 2)) / within;
}

const ratioOf = (
  decision: Decision,
  references: EmbeddedRecording[],
  question: EmbeddedRecording,
): number =>
  toLlr(
    decisionFor(decision, references, question).calibration,
    dot(meanDirection(references.map(({ embedding }) => embedding)), question.embedding),
  );

/** Embedding in parts would double the cost of every recording, so spectra pick the few to check. */
export async function hasSeveralVoices(
  session: Session,
  decision: Decision,
  { samples, read, isNarrowBand }: Readable & { isNarrowBand: boolean },
): Promise<boolean> {
  const count = Math.min(MAX_WINDOWS, Math.floor(samples / SAMPLE_RATE));
  if (count < 2 * LEAST_EACH) return false;
  const windows: Float32Array[] = [];
  for (let i = 0; i < count; i++)
    windows.push(await read(Math.floor((i * (samples - SAMPLE_RATE)) / (count - 1)), SAMPLE_RATE));
  const spectra = windows.map(bandLevels);
  const ratios = [
    ...spectra.map((_, edge) => spectra.map((_, i) => i > edge)),
    ...(count >= 4 * LEAST_EACH ? [clustered(spectra)] : []),
  ].map((split) => ({ split, ratio: fRatio(spectra, split) }));
  const { split, ratio } = ratios.reduce((a, b) => (b.ratio > a.ratio ? b : a));
  if (!(ratio > SUSPICIOUS_RATIO)) return false;
  const [first, second] = groupsOf(windows, split);
  const sides: EmbeddedRecording[] = [];
  // The windows nearest to a change may hold both voices.
  for (const own of [first.slice(0, HEARD_EACH), second.slice(-HEARD_EACH)])
    sides.push({ ...(await embedWaveform(session, concatenate(own))), isNarrowBand });
  return ratioOf(decision, [sides[0]], sides[1]) < TWO_VOICES;
}

/** Whether the references fall into two groups, of which the smaller is not the larger's speaker. */
export function disagree(decision: Decision, references: EmbeddedRecording[]): boolean {
  if (references.length < 2) return false;
  const split = clustered(references.map(({ embedding }) => embedding));
  const [fewer, more] = groupsOf(references, split).sort((a, b) => a.length - b.length);
  return mean(fewer.map((each) => ratioOf(decision, more, each))) < TWO_PEOPLE;
}
