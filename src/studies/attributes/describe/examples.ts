// The clips that attributes are described on, each with its attributes and its descriptors.
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { groupBy } from '../../../core/collections.js';
import { InputError } from '../../../core/errors.js';
import { note, progressBar, warn } from '../../../core/log.js';
import { Random } from '../../../core/random.js';
import { openAudio } from '../../../corpus/loader/audio-cache.js';
import { readDataset } from '../../../corpus/dataset.js';
import type { DatasetRef } from '../../../store/dataset-ref.js';
import { type Clip, clipKey } from '../../../corpus/manifest.js';
import { limitManifest } from '../../../corpus/splits.js';
import { bitsOf } from '../extractor.js';
import type { OpenModel } from '../fitted-model.js';
import { type DataOptions, embedAll, usableClips } from '../trial-set.js';
import type { Bits } from '../ratios.js';
import { readDescriptors } from './descriptor-file.js';
import { describeVoice, type Descriptors } from './descriptors.js';

/** Descriptors are averages, which have converged after this many samples. */
const MAX_SAMPLES = 20 * SAMPLE_RATE;

export interface ExampleOptions extends DataOptions {
  /** A table of descriptors to use instead of our own, such as openSMILE's eGeMAPS. */
  descriptors?: string;
  /** From each of the training and test splits. */
  maxClips?: number;
}

export interface Described {
  file: string;
  speaker: string;
  bits: Bits;
  descriptors: Descriptors;
}

/** Samples clips round-robin: every speaker gives one before any gives two. */
function sampleAcrossSpeakers(clips: Clip[], limit: number): Clip[] {
  const random = new Random('describe');
  return random
    .sample([...groupBy(clips, ({ speaker }) => speaker).values()])
    .flatMap((group) => random.sample(group).map((clip, turn) => ({ clip, turn })))
    .sort((a, b) => a.turn - b.turn)
    .slice(0, limit)
    .map(({ clip }) => clip);
}

async function describeClip(clip: Clip): Promise<Descriptors> {
  const { samples, read } = await openAudio(clip);
  const count = Math.min(samples, MAX_SAMPLES);
  return describeVoice(await read(Math.floor((samples - count) / 2), count));
}

export async function describedClips(
  dataset: DatasetRef,
  { session, extractor, vad }: OpenModel,
  options: ExampleOptions,
): Promise<Record<'train' | 'test', Described[]>> {
  const { descriptors: table, maxClips = 600, limits = {} } = options;
  const lookUp = table === undefined ? undefined : readDescriptors(table);
  const { clips } = limitManifest(readDataset(dataset), limits);
  const [train, test] = [clips.train, clips.test].map((group) =>
    group.filter((clip) => !lookUp || lookUp(clip)),
  );
  if (train.length === 0)
    throw new InputError(`${table ?? dataset.name}: has no training clip of ${dataset.name}`);
  const missing = clips.train.length + clips.test.length - train.length - test.length;
  if (missing > 0) note(`left out, as ${table} has no row for them: ${missing} clips`);
  const chosen = [train, test].flatMap((group) => sampleAcrossSpeakers(group, maxClips));
  const usable = await usableClips(chosen, { ...options, vad });
  const embedded = await embedAll(session, usable, vad);
  const isTest = new Set(test);
  const found: Record<'train' | 'test', Described[]> = { train: [], test: [] };
  const progress = progressBar('descriptors', usable.length);
  for (const [i, clip] of usable.entries()) {
    const descriptors = lookUp?.(clip) ?? (await describeClip(clip));
    const bits = bitsOf(extractor, embedded[i].embedding);
    if (Object.values(descriptors).every(Number.isFinite))
      found[isTest.has(clip) ? 'test' : 'train'].push({
        file: clipKey(clip),
        speaker: clip.speaker,
        bits,
        descriptors,
      });
    progress(i + 1);
  }
  const gaps = usable.length - found.train.length - found.test.length;
  if (gaps > 0) warn(`left out, as a descriptor has no value (no voiced speech?): ${gaps} clips`);
  return found;
}
