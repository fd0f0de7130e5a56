// Several data sets in one run or evaluation. Each is read and split by itself, and its speakers
// then get its name before theirs, as two corpora may give one id to two people.
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { type DatasetRef, type DatasetRefs, eachDataset } from '../store/dataset-ref.js';
import { type DatasetOptions, relocateDataset } from './dataset.js';
import type { Clip } from './manifest.js';
import type { Trial } from './trials/trial-list.js';

export interface DatasetsOptions extends Partial<Omit<DatasetOptions, 'dataset'>> {
  /** A name such as `LibriSpeech.genuine`, the path of a folder or manifest, or a list of those. */
  dataset?: string | string[];
}

/** As `relocateDataset`, for each data set. The options of a layout describe the first. */
export function relocateDatasets(options: DatasetsOptions, previous?: DatasetRefs): DatasetRef[] {
  const stored = eachDataset(previous);
  const { dataRoot, splitSeed } = options;
  const named = [...new Set([options.dataset ?? []].flat())];
  const refs = (named.length > 0 ? named : stored.map(({ name }) => name)).map((name, i) => {
    const own = { ...(i === 0 ? options : { dataRoot, splitSeed }), dataset: named[i] };
    return relocateDataset(own, stored.find((ref) => ref.name === name) ?? stored[0]) as DatasetRef;
  });
  for (const ref of refs) {
    const first = refs.find(({ location }) => location === ref.location) as DatasetRef;
    if (first !== ref)
      throw new InputError(`${first.name} and ${ref.name} are both ${ref.location}; keep one`);
  }
  return refs;
}

/** For a use that takes one data set at most. */
export function relocateOnly(options: DatasetsOptions, use: string): DatasetRef | undefined {
  const [ref, ...others] = relocateDatasets(options);
  if (others.length > 0) throw new InputError(`${use} takes one --dataset`);
  return ref;
}

export interface Renamer {
  clips(clips: Clip[]): Clip[];
  trials(trials: Trial[]): Trial[];
}

/** Marks clips as those of `refs[index]`. Those of a lone data set stay as they are. */
export function renamerFor(refs: DatasetRef[], index: number): Renamer {
  if (refs.length === 1) return { clips: (clips) => clips, trials: (trials) => trials };
  const short = refs.map(({ name }) => path.basename(name));
  const dataset = new Set(short).size === refs.length ? short[index] : refs[index].name;
  const renamed = new Map<Clip, Clip>();
  const rename = (clip: Clip): Clip => {
    const own = renamed.get(clip) ?? {
      ...clip,
      speaker: `${dataset}/${clip.speaker}`,
      datasetIndex: index,
      columns: { ...clip.columns, dataset },
    };
    renamed.set(clip, own);
    return own;
  };
  const enrolments = new Map<readonly Clip[], Clip[]>();
  const renameAll = (clips: readonly Clip[]): Clip[] => {
    if (!enrolments.has(clips)) enrolments.set(clips, clips.map(rename));
    return enrolments.get(clips) as Clip[];
  };
  return {
    clips: (clips) => clips.map(rename),
    trials: (trials) =>
      trials.map((trial) => ({
        ...trial,
        reference: rename(trial.reference),
        question: rename(trial.question),
        ...(trial.enrolment && { enrolment: renameAll(trial.enrolment) }),
      })),
  };
}
