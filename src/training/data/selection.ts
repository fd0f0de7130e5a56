// The clips and validation trials that a run asks for, before any audio is read.
import { mapValues } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { type Clip, type Manifest, methodsOf } from '../../corpus/manifest.js';
import { type Seen, speakerDigests } from '../../corpus/seen-speakers.js';
import { renamerFor } from '../../corpus/several-datasets.js';
import { limitManifest } from '../../corpus/splits.js';
import type { Trial } from '../../corpus/trials/trial-list.js';
import { clipsIn } from '../../evaluation/score-trials.js';
import { splitTrials } from '../../evaluation/trials.js';
import { eachDataset } from '../../store/dataset-ref.js';
import type { RunDescription } from '../../store/run-folder.js';
import type { Recipe } from '../recipe/recipe.js';
import { balancedSample, extraGenuineSpeech } from './extra-genuine.js';
import { withoutSharedSpeakers } from './shared-speakers.js';

export interface DataRequest {
  recipe: Recipe;
  dataset: NonNullable<RunDescription['dataset']>;
  /** One for each data set. */
  manifests: Manifest[];
}

export interface Selection {
  /** The training clips of all data sets, within the run's limits. */
  clips: Clip[];
  fakes: Clip[];
  /** The training clips that `deepfake.genuine` adds. */
  extra: Clip[];
  /** All validation trials. */
  trials: Trial[];
  /** Draws trials from other clips, for data with no speakers to hold out. */
  drawTrials(clips: Clip[], fakes: Clip[]): Trial[];
  /** Whom a run on these clips trains and validates on. It reads files. */
  seen(isUsable: (clip: Clip) => boolean): Seen;
}

/** Methods that are left out of training stay out of validation too, or they would not be unseen. */
function withoutMethods(manifests: Manifest[], leaveOut: string[]): Manifest[] {
  if (leaveOut.length === 0) return manifests;
  const known = methodsOf(manifests.flatMap(({ fakes }) => fakes.train));
  const unknown = leaveOut.find((method) => !known.includes(method));
  if (unknown)
    throw new InputError(`cannot leave out "${unknown}": the methods are ${known.join(', ')}`);
  return manifests.map((manifest) => ({
    ...manifest,
    fakes: mapValues(manifest.fakes, (own) =>
      own.filter(({ fake }) => !leaveOut.includes(fake?.method as string)),
    ),
  }));
}

/** A data set with a weight of 0 only validates. */
function withoutUnweighted(manifests: Manifest[], weights: number[] | null): Manifest[] {
  if (weights && weights.length !== manifests.length)
    throw new InputError(
      `batch.datasetWeights needs one weight for each --dataset, but has ${weights.length} for ${manifests.length}`,
    );
  return manifests.map(({ clips, fakes, ...rest }, i) =>
    weights?.[i] === 0
      ? { ...rest, clips: { ...clips, train: [] }, fakes: { ...fakes, train: [] } }
      : manifests[i],
  );
}

/** The trials among `clips` and `fakes`, which are part of `full` if it has a list of them. */
function validationTrials(
  full: Manifest,
  clips: Clip[],
  fakes: Clip[],
  { deepfake, validation }: Recipe,
): Trial[] {
  const kept = {
    ...full,
    clips: { ...full.clips, valid: balancedSample(clips, validation.maxClips) },
    fakes: { ...full.fakes, valid: fakes },
  };
  const all = splitTrials(full, kept, 'valid', {
    vocodedIsGenuine: deepfake?.vocoded === 'positive',
  });
  const faked = new Set(
    balancedSample(
      [...new Set(clipsIn(all))].filter(({ fake }) => fake),
      validation.maxClips,
    ),
  );
  return all.filter(({ question }) => !question.fake || faked.has(question));
}

export function selectData({ dataset, manifests, recipe }: DataRequest): Selection {
  const { deepfake, batch } = recipe;
  const refs = eachDataset(dataset);
  const limited = manifests.map((manifest) => limitManifest(manifest, dataset.limits));
  const corpora = withoutSharedSpeakers(
    withoutUnweighted(withoutMethods(limited, deepfake?.leaveOut ?? []), batch.datasetWeights),
  ).map((manifest, i) => ({ ...manifest, renamed: renamerFor(refs, i) }));
  const extra = extraGenuineSpeech(recipe);
  const trials = corpora.flatMap(({ clips, fakes, renamed }, i) =>
    renamed.trials(validationTrials(manifests[i], clips.valid, fakes.valid, recipe)),
  );
  return {
    clips: corpora.flatMap(({ clips, renamed }) => renamed.clips(clips.train)),
    fakes: corpora.flatMap(({ fakes, renamed }) => renamed.clips(fakes.train)),
    extra: extra.clips,
    trials: trials.concat(extra.trials),
    drawTrials: (clips, fakes) =>
      validationTrials({ ...manifests[0], trialFiles: {} }, clips, fakes, recipe),
    seen: (isUsable) => {
      // The id of another corpus's speaker may be someone else's in the first one.
      const others = Array.from(new Set(clipsIn(extra.trials)), (clip) => ({
        ...clip,
        speaker: `extra/${clip.speaker}`,
      }));
      const digests = (split: 'train' | 'valid', added: Clip[]): string[] =>
        corpora.flatMap(({ clips, fakes }, i) =>
          speakerDigests(
            clips[split].concat(i === 0 ? added : [], fakes[split]).filter(isUsable),
            refs[i].location,
          ),
        );
      return { train: digests('train', extra.clips), valid: digests('valid', others) };
    },
  };
}
