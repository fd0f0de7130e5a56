// Tells the voices of a recording apart, and finds when each speaks.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { groupBy } from '../../core/collections.js';
import { argmax } from '../../core/vectors.js';
import type { Session } from '../../runtime/session.js';
import { clusterSpeakers, REFERENCE_SECONDS } from '../../scoring/clustering.js';
import { decisionFor } from '../../scoring/conditions.js';
import { openSetThreshold } from '../../scoring/open-set.js';
import {
  joinTurns,
  labelChunks,
  type LabelledSpan,
  labelWindows,
} from '../../scoring/resegmentation.js';
import { durationOf, intersect, type Span, subtract } from '../../scoring/spans.js';
import type { SpeakerEmbedder } from '../embedder.js';
import { embedLocalSpeakers } from './local-speakers.js';
import { embedWindows } from './windows.js';

/** In samples: a shorter turn is dropped, and a turn goes on across a pause of up to the second. */
const [MIN_TURN, MAX_PAUSE] = [0.15 * SAMPLE_RATE, 0.5 * SAMPLE_RATE];

/** Speech that the segmentation model missed is embedded from this many samples on. */
const MIN_MISSED = SAMPLE_RATE;

/**
 * Voices that will be named are kept apart more strictly, as two that merge get one name. This is the
 * share of pairs of strangers that may then merge.
 */
const MERGED_STRANGERS = 0.01;

/** Where too few speakers are found, the threshold rises in these steps, up to this limit. */
const [THRESHOLD_STEP, MAX_THRESHOLD] = [0.04, 2];

export interface Conversation {
  waveform: Float32Array;
  /** In samples, as VAD found it. */
  speech: Span[];
  isNarrowBand: boolean;
  speakers: [min: number, max: number];
}

/** Turns in order, for the settings of `clusterSpeakers`. */
type Labeller = (threshold: number, maxSpeakers: number, known?: boolean) => LabelledSpan[];

const spansOf = (turns: LabelledSpan[]): Span[] => turns.map(({ span }) => span);

/** Joins what belongs together, and drops what is too short to be a turn. */
export const tidyTurns = (labelled: LabelledSpan[]): LabelledSpan[] =>
  joinTurns(
    joinTurns(labelled, 0).filter(({ span }) => durationOf([span]) >= MIN_TURN),
    MAX_PAUSE,
  );

/** Gives a little speech that was missed beside a turn to that turn. */
function extendOver(turns: LabelledSpan[], speech: Span[]): LabelledSpan[] {
  const labelAt = new Map(turns.flatMap(({ span, label }) => span.map((time) => [time, label])));
  const added = subtract(speech, spansOf(turns)).flatMap((span) => {
    const label = labelAt.get(span[0]) ?? labelAt.get(span[1]);
    return label === undefined || durationOf([span]) > MIN_MISSED ? [] : [{ span, label }];
  });
  return [...turns, ...added];
}

async function byWindows(
  embedder: SpeakerEmbedder,
  { waveform, speech }: Conversation,
): Promise<Labeller> {
  const windows = await embedWindows(embedder, waveform, speech);
  return (...settings) => tidyTurns(labelWindows(windows, clusterSpeakers(windows, ...settings)));
}

async function byLocalSpeakers(
  embedder: SpeakerEmbedder,
  segmentation: Session,
  { waveform, speech }: Conversation,
  draft: LabelledSpan[],
): Promise<Labeller> {
  const chunks = await embedLocalSpeakers(embedder, segmentation, waveform, draft);
  const speakers = chunks.flatMap((chunk) => chunk.speakers);
  // The segmentation model misses a quiet speaker beside a loud one.
  const missed = subtract(
    speech,
    speakers.flatMap(({ spans }) => spans),
  ).filter((span) => durationOf([span]) >= MIN_MISSED);
  const windows = await embedWindows(embedder, waveform, missed);
  return (...settings) => {
    const clusters = clusterSpeakers([...speakers, ...windows], ...settings);
    const turns = tidyTurns([...labelChunks(chunks, clusters), ...labelWindows(windows, clusters)]);
    return tidyTurns(extendOver(turns, speech));
  };
}

/** For each label of `turns`, the label of `coarser` that has most of its time. */
function groupsOf(turns: LabelledSpan[], coarser: LabelledSpan[]): Map<number, number> {
  const groups = Array.from(groupBy(coarser, ({ label }) => label).values(), spansOf);
  return new Map(
    Array.from(
      groupBy(turns, ({ label }) => label),
      ([label, own]) => [
        label,
        argmax(groups.map((spans) => durationOf(intersect(spansOf(own), spans)))),
      ],
    ),
  );
}

/**
 * The turns in order, in samples. With a segmentation model they may overlap. Voices `toBeNamed` also
 * get `groups`: those of one group are one person unless their names differ.
 */
export async function findTurns(
  embedder: SpeakerEmbedder,
  segmentation: Session | undefined,
  conversation: Conversation,
  toBeNamed: boolean,
): Promise<{ turns: LabelledSpan[]; groups?: Map<number, number> }> {
  const {
    isNarrowBand,
    speakers: [min, max],
  } = conversation;
  const conditions = { speechSeconds: REFERENCE_SECONDS, isNarrowBand };
  const { card } = embedder.model;
  const { adjust, thresholds } = decisionFor(card, [conditions], conditions);
  const lowest = toBeNamed ? adjust(openSetThreshold(card, 1, MERGED_STRANGERS)) : thresholds.eer;
  let label = await byWindows(embedder, conversation);
  if (segmentation)
    label = await byLocalSpeakers(embedder, segmentation, conversation, label(lowest, Infinity));

  const count = (turns: LabelledSpan[]): number => groupBy(turns, (turn) => turn.label).size;
  let best = label(lowest, max);
  for (let threshold = lowest; best.length > 0 && count(best) < min && threshold < MAX_THRESHOLD;) {
    const turns = label((threshold += THRESHOLD_STEP), min, true);
    if (count(turns) > count(best)) best = turns;
  }
  return { turns: best, ...(toBeNamed && { groups: groupsOf(best, label(thresholds.eer, max)) }) };
}
