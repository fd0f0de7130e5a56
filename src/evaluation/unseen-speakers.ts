// Keeps the speakers that a model trained or validated on out of its test.
import fs from 'node:fs';
import path from 'node:path';
import { abridged, groupBy, mapValues } from '../core/collections.js';
import { InputError } from '../core/errors.js';
import { note } from '../core/log.js';
import { Random } from '../core/random.js';
import { lacksSpeakers } from '../corpus/no-speakers.js';
import {
  type Clip,
  emptySplits,
  type Manifest,
  speakersOf,
  type Split,
  SPLITS,
} from '../corpus/manifest.js';
import { joinSeen, recogniser, type SeenIn } from '../corpus/seen-speakers.js';
import { holdOut } from '../corpus/splits.js';
import type { Trial } from '../corpus/trials/trial-list.js';
import { readSafetensors } from '../formats/tensors/safetensors.js';
import { liesIn } from '../host/files.js';
import type { ModelFile } from '../node/model-file.js';
import { type DatasetRef, eachDataset } from '../store/dataset-ref.js';
import { RUN_FILES } from '../store/run-folder.js';
import { clipsIn, hasTask } from './score-trials.js';

const ENOUGH_SPEAKERS = 20;

const WAY_OUT = 'test on other speakers, or add --include-seen for an optimistic figure';

const bySpeaker = (clips: Iterable<Clip>): Map<string, Clip[]> =>
  groupBy(clips, ({ speaker }) => speaker);

const clipsOf = ({ clips, fakes }: Manifest, splits: readonly Split[]): Clip[] =>
  [clips, fakes].flatMap((kind) => splits.flatMap((split) => kind[split]));

/** Each clip goes to the split that `place` gives, or is left out. */
function regroup(
  manifest: Manifest,
  place: (speaker: string, from: Split) => Split | undefined,
): Manifest {
  const { clips, fakes } = mapValues({ clips: manifest.clips, fakes: manifest.fakes }, (kind) => {
    const splits = emptySplits();
    for (const from of SPLITS)
      for (const clip of kind[from]) {
        const to = place(clip.speaker, from);
        if (to) splits[to].push(clip);
      }
    return splits;
  });
  return { ...manifest, clips, fakes };
}

/** The speakers of a run's class centres, which only AAM has. */
function classSpeakers(folder: string): string[] {
  const file = path.join(folder, RUN_FILES.centres);
  if (!fs.existsSync(file)) return [];
  const { classes } = JSON.parse(readSafetensors(file).metadata.voxmetric) as { classes: string[] };
  return classes.map((name) => name.split('\t')[0]);
}

/** For a run that stores no speakers: its split is drawn again, from those whose files it could read. */
function redrawnSplit(
  { run, location }: ModelFile,
  ref: DatasetRef,
  full: Manifest,
): SeenIn | undefined {
  const { dataset, startedAt = '' } = run ?? {};
  if (!dataset || (dataset.location !== ref.location && dataset.name !== ref.name))
    return undefined;
  const { drawn = [] } = full;
  const isLater = ({ path }: Clip): boolean =>
    (fs.lstatSync(path, { throwIfNoEntry: false })?.birthtimeMs ?? 0) > Date.parse(startedAt);
  const speakers = bySpeaker(clipsOf(full, ['train', ...drawn]));
  const added = new Set(
    [...speakers].flatMap(([speaker, own]) => (own.every(isLater) ? speaker : [])),
  );
  // In a copy of the corpus, every file is new.
  if (added.size === speakers.size) added.clear();
  const whole = regroup(full, (speaker, from) =>
    added.has(speaker) ? undefined : drawn.includes(from) ? 'train' : from,
  );
  const split = holdOut(whole, drawn, dataset.splitSeed);
  const [train, valid] = (['train', 'valid'] as const).map(
    (name) => new Set(speakersOf(clipsOf(split, [name]))),
  );
  const trained = new Set(classSpeakers(location));
  if (drawn.includes('test') && [...trained].some((each) => speakers.has(each) && !train.has(each)))
    throw new InputError(
      `${location}: does not store whom it validated on, and ${ref.name} has changed since; ${WAY_OUT}`,
    );
  return ([{ speaker }]) =>
    train.has(speaker) || trained.has(speaker) ? 'train' : valid.has(speaker) ? 'valid' : undefined;
}

/**
 * The manifest with a test split that none of the models has seen. Splits that were drawn follow
 * the models: whom they trained and validated on stays so, and everyone else is tested on.
 */
export function withUnseenTest(
  full: Manifest,
  ref: DatasetRef,
  models: ModelFile[],
): { manifest: Manifest; seenInTest: string[] } {
  const recognisers = models.flatMap(
    (model) =>
      (model.card.seen
        ? recogniser(model.card.seen, ref.location)
        : redrawnSplit(model, ref, full)) ?? [],
  );
  if (recognisers.length === 0) return { manifest: full, seenInTest: [] };
  const { drawn = [] } = full;
  const seenAmong = (splits: Split[]): Map<string, Split> =>
    new Map(
      [...bySpeaker(clipsOf(full, splits))].flatMap(([speaker, own]): [string, Split][] => {
        const found = recognisers.map((seenIn) => seenIn(own));
        const split = SPLITS.find((each) => found.some((other) => other === each));
        return split ? [[speaker, split]] : [];
      }),
    );
  const inTest = seenAmong(['test']);
  const isValidTrained =
    drawn.includes('valid') && [...seenAmong(['valid']).values()].includes('train');
  if (inTest.size === 0 && !isValidTrained) return { manifest: full, seenInTest: [] };
  const seen = drawn.length > 0 ? seenAmong(['train', ...drawn]) : new Map<string, Split>();
  const hasValidated = [...seen.values()].includes('valid');
  const manifest = regroup(full, (speaker, from) => {
    if (from !== 'train' && !drawn.includes(from))
      return from === 'test' && inTest.has(speaker) ? undefined : from;
    const split = seen.get(speaker);
    if (split) return drawn.includes(split) ? split : 'train';
    if (from === 'valid' && !hasValidated) return from;
    return drawn.includes('test') ? 'test' : 'train';
  });
  if (drawn.length > 0)
    note('the splits follow whom the model trained and validated on, not a new draw');
  return {
    manifest,
    seenInTest: drawn.includes('test') && manifest.clips.test.length > 0 ? [] : [...inTest.keys()],
  };
}

/**
 * A tenth of a small corpus is too few speakers to fit or to test on. If no model was trained on
 * it, it needs no training split, so its speakers are shared among `splits`.
 */
export function withoutTrainingSplit(
  manifest: Manifest,
  ref: DatasetRef,
  models: ModelFile[],
  splits: Split[],
): Manifest {
  const { drawn = [], clips } = manifest;
  const speakers = bySpeaker(clipsOf(manifest, SPLITS));
  const isKnown = ({ run, card: { seen } }: ModelFile): boolean =>
    run?.dataset?.location === ref.location ||
    (seen !== undefined && [...speakers.values()].some(recogniser(seen, ref.location)));
  const isSmall = speakersOf(clips.valid).length < ENOUGH_SPEAKERS;
  if (drawn.length < 2 || !isSmall || splits.includes('train') || models.some(isKnown))
    return manifest;
  const places = splits.includes('test') ? drawn : splits;
  const trained = new Random(ref.splitSeed, 'split').sample(
    speakersOf(lacksSpeakers(manifest) ? clipsOf(manifest, ['train']) : clips.train),
  );
  const placeOf = new Map(trained.map((speaker, i) => [speaker, places[i % places.length]]));
  note(
    `the model was not trained on ${ref.name}, so its ${speakers.size} speakers are all used, for ${places.join(' and ')}; voxmetric calibrate fits a model on every one and measures it too`,
  );
  return regroup(
    manifest,
    (speaker, from) => placeOf.get(speaker) ?? (places.includes(from) ? from : places[0]),
  );
}

/** Says who is left out, and throws if no test remains. */
export function requireUnseen(data: string, seen: string[], trials: Trial[]): void {
  if (seen.length === 0) return;
  const who = `the model trained or validated on ${abridged(seen)}`;
  if (!hasTask(trials, 'speaker') && !hasTask(trials, 'deepfake'))
    throw new InputError(`${data}: ${who}, and too few others are left to test on; ${WAY_OUT}`);
  note(`${data}: ${who}, so their trials are left out`);
}

/** The trials of a list between speakers that none of the models has seen. */
export function unseenTrials(list: string, trials: Trial[], models: ModelFile[]): Trial[] {
  const all = joinSeen(models.map(({ card }) => card.seen));
  const corpora = eachDataset(models[0]?.run?.dataset).map(({ location }) => ({
    location,
    seenIn: recogniser(all, location),
  }));
  const elsewhere = recogniser(all);
  const seen = new Set<string>();
  for (const [speaker, own] of bySpeaker(new Set(clipsIn(trials)))) {
    // A list of files names its speakers by the paths of their folders.
    const clips = own.map((clip) => ({ ...clip, speaker: path.posix.basename(speaker) }));
    const corpus = corpora.find(({ location }) => liesIn(path.resolve(own[0].path), location));
    if ((corpus?.seenIn ?? elsewhere)(clips)) seen.add(speaker);
  }
  const left = trials.filter(
    ({ reference, question }) => !seen.has(reference.speaker) && !seen.has(question.speaker),
  );
  requireUnseen(list, [...seen], left);
  return left;
}
