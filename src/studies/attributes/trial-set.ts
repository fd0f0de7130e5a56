// Utterances and the trials among them, from audio or from a file of vectors.
import { checkSpeech } from '../../audio/dsp/silence.js';
import { InputError } from '../../core/errors.js';
import { openAudio } from '../../corpus/loader/audio-cache.js';
import { type DatasetOptions, readDataset, relocateDataset } from '../../corpus/dataset.js';
import type { DatasetRef, Limits } from '../../store/dataset-ref.js';
import { requireUsable } from '../../corpus/checks/inspect.js';
import { withLoader } from '../../corpus/loader/loader.js';
import { type Clip, clipKey, type Split } from '../../corpus/manifest.js';
import { limitManifest } from '../../corpus/splits.js';
import type { Trial } from '../../corpus/trials/trial-list.js';
import { nodeAudio } from '../../node/audio-platform.js';
import type { Session } from '../../runtime/session.js';
import type { EmbeddedRecording } from '../../inference/embed.js';
import { embedClips } from '../../evaluation/embed-clips.js';
import { selectSpeech } from '../../inference/recording.js';
import { drawTrials, splitTrials } from '../../evaluation/trials.js';
import { vectorId } from './exchange.js';
import { bitsOf, type Extractor } from './extractor.js';
import type { Utterance } from './ratios.js';
import type { BitTrial } from './scorers.js';

export interface DataOptions extends Partial<DatasetOptions> {
  limits?: Limits;
  skipBadFiles?: boolean;
  vad?: boolean;
}

/** Items, and trials that name their two sides by their index among the items. */
export interface TrialSet<Item> {
  items: Item[];
  trials: { rows: [number, number]; isTarget: boolean }[];
}

export type EmbeddedClip = Clip & Pick<EmbeddedRecording, 'embedding'>;

export const bitTrials = ({ items, trials }: TrialSet<Utterance>): BitTrial[] =>
  trials.map(({ rows: [a, b], isTarget }) => ({
    reference: items[a].bits,
    question: items[b].bits,
    isTarget,
  }));

/** Trials with a side that is not among `clips`, such as a fake, are left out. */
export function trialsAmongClips(clips: Clip[], trials: Trial[]): TrialSet<Clip> {
  const rowOf = new Map(clips.map((clip, row) => [clip, row]));
  return {
    items: clips,
    trials: trials.flatMap(({ reference, question, label }) => {
      const [a, b] = [rowOf.get(reference), rowOf.get(question)];
      if (a === undefined || b === undefined || label === 'spoof') return [];
      return [{ rows: [a, b] as [number, number], isTarget: label === 'target' }];
    }),
  };
}

export function withSampledTrials(items: Utterance[]): TrialSet<Utterance> {
  const clips = items.map(({ id, speaker }) => ({ path: id, speaker }));
  return { items, trials: trialsAmongClips(clips, drawTrials(clips)).trials };
}

export function requireBothClasses<Item>(material: TrialSet<Item>, source: string): TrialSet<Item> {
  if (new Set(material.trials.map(({ isTarget }) => isTarget)).size === 2) return material;
  throw new InputError(
    `${source}: both targets and non-targets are needed: at least two speakers, one of them with two clips`,
  );
}

export async function usableClips(
  clips: Clip[],
  { skipBadFiles, vad }: DataOptions,
): Promise<Clip[]> {
  const { seconds } = await withLoader((loader) =>
    requireUsable(loader, clips, { skipBadFiles, vad }),
  );
  return clips.filter((clip) => seconds.has(clipKey(clip)));
}

export function datasetOf(options: DataOptions, earlier?: DatasetRef): DatasetRef {
  const ref = relocateDataset(options, earlier);
  if (!ref) throw new InputError('--dataset is required');
  return ref;
}

/** The genuine clips of each split, all checked before any is used. */
export async function readSplits(
  ref: DatasetRef,
  splits: Split[],
  options: DataOptions,
): Promise<TrialSet<Clip>[]> {
  const whole = readDataset(ref);
  const kept = limitManifest(whole, options.limits ?? {});
  const usable = new Set(
    await usableClips(
      splits.flatMap((split) => kept.clips[split]),
      options,
    ),
  );
  return splits.map((split) => {
    const clips = kept.clips[split].filter((clip) => usable.has(clip));
    const material = trialsAmongClips(clips, splitTrials(whole, kept, split));
    return requireBothClasses(material, `${ref.name}, ${split} split`);
  });
}

/**
 * Reads through the audio cache, as trial lists do, since its rounding can flip a borderline
 * attribute.
 */
export async function readSingleClip(file: string, vad = false): Promise<Float32Array> {
  const whole = checkSpeech(await (await openAudio({ path: file })).read(), file);
  return vad ? (await selectSpeech(nodeAudio, { waveform: whole }, file)).read() : whole;
}

export async function embedAll(
  session: Session,
  clips: Clip[],
  vad: boolean,
): Promise<EmbeddedClip[]> {
  const embedded = await embedClips(session, clips, Infinity, vad);
  return clips.map((clip) => ({ ...clip, ...(embedded.get(clipKey(clip)) as EmbeddedRecording) }));
}

export const extractAttributes = (
  { items, trials }: TrialSet<EmbeddedClip>,
  extractor: Extractor,
): TrialSet<Utterance> => ({
  trials,
  items: items.map((clip) => ({
    id: vectorId(clip),
    speaker: clip.speaker,
    bits: bitsOf(extractor, clip.embedding),
  })),
});
