// The clips and validation trials that a run asks for, before any audio is read.
import { mapValues } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { type Clip, type Manifest, methodsOf } from '../../corpus/manifest.js';
import { limitManifest } from '../../corpus/splits.js';
import type { Trial } from '../../corpus/trials/trial-list.js';
import { clipsIn } from '../../evaluation/score-trials.js';
import { splitTrials } from '../../evaluation/trials.js';
import type { RunDescription } from '../../store/run-folder.js';
import type { Recipe } from '../recipe/recipe.js';
import { balancedSample, extraGenuineSpeech } from './extra-genuine.js';

export interface DataRequest {
  recipe: Recipe;
  dataset: NonNullable<RunDescription['dataset']>;
  manifest: Manifest;
}

export interface Selection {
  /** The manifest within the run's limits. */
  limited: Manifest;
  /** What `deepfake.genuine` adds. */
  extra: { clips: Clip[]; trials: Trial[] };
  /** All validation trials. */
  trials: Trial[];
  /** Draws trials from other clips, for a corpus with no speakers to hold out. */
  drawTrials(clips: Clip[], fakes: Clip[]): Trial[];
}

/** Methods that are left out of training stay out of validation too, or they would not be unseen. */
function withoutMethods(manifest: Manifest, leaveOut: string[]): Manifest {
  if (leaveOut.length === 0) return manifest;
  const known = methodsOf(manifest.fakes.train);
  const unknown = leaveOut.find((method) => !known.includes(method));
  if (unknown)
    throw new InputError(`cannot leave out "${unknown}": the methods are ${known.join(', ')}`);
  return {
    ...manifest,
    fakes: mapValues(manifest.fakes, (own) =>
      own.filter(({ fake }) => !leaveOut.includes(fake?.method as string)),
    ),
  };
}

export function selectData({ dataset, manifest, recipe }: DataRequest): Selection {
  const { deepfake, validation } = recipe;
  const limited = withoutMethods(limitManifest(manifest, dataset.limits), deepfake?.leaveOut ?? []);
  const trialsOf = (clips: Clip[], fakes: Clip[], trialFiles = manifest.trialFiles): Trial[] => {
    const kept = {
      ...limited,
      clips: { ...limited.clips, valid: balancedSample(clips, validation.maxClips) },
      fakes: { ...limited.fakes, valid: fakes },
    };
    const all = splitTrials({ ...manifest, trialFiles }, kept, 'valid', {
      vocodedIsGenuine: deepfake?.vocoded === 'positive',
    });
    const faked = new Set(
      balancedSample(
        [...new Set(clipsIn(all))].filter(({ fake }) => fake),
        validation.maxClips,
      ),
    );
    return all.filter(({ question }) => !question.fake || faked.has(question));
  };
  const extra = extraGenuineSpeech(recipe);
  return {
    limited,
    extra,
    trials: trialsOf(limited.clips.valid, limited.fakes.valid).concat(extra.trials),
    drawTrials: (clips, fakes) => trialsOf(clips, fakes, {}),
  };
}
