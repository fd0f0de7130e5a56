// The checked clips and validation trials that a run uses.
import { createHash } from 'node:crypto';
import { abridged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { note, warn } from '../../core/log.js';
import { requireUsable } from '../../corpus/checks/inspect.js';
import type { Loader } from '../../corpus/loader/loader.js';
import {
  type Clip,
  clipKey,
  leakingSpeakers,
  methodsOf,
  speakersOf,
  utteranceOf,
} from '../../corpus/manifest.js';
import type { Seen } from '../../corpus/seen-speakers.js';
import type { Trial } from '../../corpus/trials/trial-list.js';
import { clipsIn, hasTask } from '../../evaluation/score-trials.js';
import { datasetNames } from '../../store/dataset-ref.js';
import type { DataHashes } from '../../store/provenance.js';
import type { DeepfakeSettings } from '../recipe/recipe.js';
import { hashData } from './hashes.js';
import { type DataRequest, selectData } from './selection.js';

/** Decoding more clips than this would delay the first step by hours. */
const MAX_DECODED_FIRST = 50_000;

export interface TrainingData {
  /** The genuine clips, and vocoded ones where those count as positives. */
  clips: Clip[];
  /** The negatives that imitate those speakers. */
  fakes: Clip[];
  /** All genuine clips and fakes of training, also fakes whose speaker has no genuine clip. */
  forHead: Clip[];
  trials: Trial[];
  /** Whether the speakers of `trials` are kept out of training. */
  isHeldOut: boolean;
  /** Whether `clips` are too many to have been decoded. Fakes never are. */
  isUndecoded: boolean;
  /** Changes when the clips do, but not when the corpus is moved. */
  fingerprint: string;
  /** Stricter than that: they are of the files' bytes. It reads files. */
  hashes: () => DataHashes;
  /** Whom the run trains and validates on. It reads files, so it is left for the end. */
  seen: () => Seen;
}

function halves(clip: Clip, seconds: number): Clip[] {
  const start = clip.startSeconds ?? 0;
  return [0, 1].map((i) => ({
    ...clip,
    startSeconds: start + (i * seconds) / 2,
    endSeconds: start + ((i + 1) * seconds) / 2,
  }));
}

/** Sorts the training fakes into negatives and, if the recipe says so, vocoded positives. */
function sortFakes(
  genuine: Clip[],
  all: Clip[],
  { vocoded }: DeepfakeSettings,
): Pick<TrainingData, 'clips' | 'fakes'> {
  const speakers = new Set(speakersOf(genuine));
  const usable = all.filter(({ speaker }) => speakers.has(speaker));
  if (usable.length < all.length)
    warn(
      `${all.length - usable.length} fakes serve the spoof head alone, as their speakers have no genuine clip to train on`,
    );
  const isPositive = ({ fake }: Clip): boolean =>
    vocoded === 'positive' && fake?.isVocoded === true;
  const fakes = usable.filter((clip) => !isPositive(clip));
  if (fakes.length === 0)
    throw new InputError(
      'no fakes are left to train on; use the data set as .genuine, or keep more methods',
    );
  note(
    `${fakes.length} fakes of ${speakersOf(fakes).length} speakers, by ${abridged(methodsOf(fakes))}`,
  );
  return { clips: genuine.concat(usable.filter(isPositive)), fakes };
}

export async function prepareData(loader: Loader, request: DataRequest): Promise<TrainingData> {
  const { dataset, manifests, recipe } = request;
  const { deepfake, vad } = recipe;
  const selection = selectData(request);
  const { extra, trials: planned, drawTrials } = selection;
  const isUndecoded = selection.clips.length > MAX_DECODED_FIRST;
  const { seconds, bad } = await requireUsable(
    loader,
    [...(isUndecoded ? [] : selection.clips), ...extra, ...clipsIn(planned)],
    {
      ...dataset,
      vad,
      undecoded: selection.fakes.concat(isUndecoded ? selection.clips : []),
    },
  );
  const badKeys = new Set(bad.map(({ path }) => path));
  const isGood = (clip: Clip): boolean => !badKeys.has(clipKey(clip));
  const secondsOf = (clip: Clip): number => seconds.get(clipKey(clip)) ?? 0;

  const genuine = selection.clips.concat(extra).filter(isGood);
  const speakers = speakersOf(genuine).length;
  if (speakers < 2) {
    throw new InputError(
      `${dataset.location}: training needs at least 2 speakers in the train split, and there are ${speakers}`,
    );
  }
  const leaks = manifests.flatMap(leakingSpeakers).map(({ speaker }) => speaker);
  if (leaks.length > 0)
    warn(`speakers in more than one split make the results optimistic: ${abridged(leaks)}`);
  const trainFakes = selection.fakes.filter(isGood);
  const { clips, fakes } = deepfake
    ? sortFakes(genuine, trainFakes, deepfake)
    : { clips: genuine, fakes: [] };

  let trials = planned.filter((trial) => [...clipsIn([trial])].every(isGood));
  const isHeldOut = hasTask(trials, deepfake ? 'sasv' : 'speaker');
  if (!isHeldOut) {
    warn(
      'there is too little data to hold any out, so validation uses the training speakers and is optimistic',
    );
    trials = drawTrials(genuine, trainFakes);
    if (!hasTask(trials, 'speaker'))
      trials = drawTrials(
        genuine.flatMap((clip) => halves(clip, secondsOf(clip))),
        trainFakes,
      );
  }
  const hours = genuine.reduce((sum, clip) => sum + secondsOf(clip), 0) / 3600;
  note(
    `${datasetNames(dataset)}: ${speakers} speakers, ${genuine.length} clips, ${isUndecoded ? 'decoded as they are drawn' : `${hours.toFixed(2)} h`}; ${trials.length} validation trials`,
  );
  const hash = createHash('sha1').update(`${clips.length} ${fakes.length}\n`);
  for (const clip of genuine)
    hash.update(`${clip.speaker}\t${isUndecoded ? utteranceOf(clip) : secondsOf(clip)}\n`);
  return {
    clips,
    fakes,
    forHead: deepfake ? genuine.concat(trainFakes) : [],
    trials,
    isHeldOut,
    isUndecoded,
    fingerprint: hash.digest('hex'),
    hashes: () => hashData(selection, recipe),
    seen: () => selection.seen(isGood),
  };
}
