// Every setting of a study's run as text, its data included, and those in which runs differ.
import path from 'node:path';
import { mapValues } from '../core/collections.js';
import { unlessInvalid } from '../core/errors.js';
import { SPLITS } from '../corpus/manifest.js';
import { readYaml } from '../formats/text/yaml.js';
import { datasetNames, eachDataset } from '../store/dataset-ref.js';
import { RUN_FILES, type RunDescription } from '../store/run-folder.js';
import { parseRecipe, type Recipe } from '../training/recipe/recipe.js';

/** A setting that is off, or does not apply, is absent. */
export type Settings = Record<string, string>;

function flatten(value: unknown, key = ''): [string, string][] {
  if (value === null || value === undefined) return [];
  if (typeof value !== 'object') return [[key, String(value)]];
  if (Array.isArray(value) && value.every((each) => typeof each !== 'object'))
    return value.length > 0 ? [[key, value.join(' ')]] : [];
  return Object.entries(value).flatMap(([name, own]) =>
    flatten(own, key ? `${key}.${name}` : name),
  );
}

/** The main keys come first, under short names. A loss's keys start with its name, not its position. */
export function recipeSettings({ losses, steps, epochs, ...recipe }: Recipe): Settings {
  const keys = losses.map(({ name }, i) =>
    losses.findIndex((each) => each.name === name) < i ? `${name}${i + 1}` : name,
  );
  const others = new Map([
    ...losses.flatMap((loss, i) => flatten({ ...loss, name: undefined }, keys[i])),
    ...flatten({ ...recipe, version: undefined, checkpointEvery: undefined }),
  ]);
  const ofLosses = (key: string): string[] => ['deepfake', ...keys].map((own) => `${own}.${key}`);
  const main = mapValues(
    {
      frontend: ['frontend.name'],
      frozen: ['frontend.frozen'],
      channels: ['model.channels'],
      mining: ofLosses('mining'),
      margin: ofLosses('margin'),
      vocoded: ['deepfake.vocoded'],
      leaveOut: ['deepfake.leaveOut'],
      learningRate: ['optimizer.learningRate'],
      weightDecay: ['optimizer.weightDecay'],
    },
    (paths) => {
      const found = paths.find((each) => others.has(each)) ?? '';
      const value = others.get(found);
      others.delete(found);
      return value;
    },
  );
  return Object.fromEntries([
    ...flatten({
      loss: losses.map(({ name }) => name).join('+') || undefined,
      ...main,
      length: steps ? `${steps} steps` : `${epochs} epochs`,
    }),
    ...others,
  ]);
}

/** What a run stored. It may not be what its plan expected, which reads neither data nor weights. */
export function storedSettings(
  folder: string,
  { dataset, init, provenance }: RunDescription,
): Settings {
  const file = path.join(folder, RUN_FILES.recipe);
  const written = readYaml(file) as Recipe;
  // Parsing adds the keys that an earlier release lacked, but needs the run's plug-ins.
  const recipe = unlessInvalid(() => parseRecipe(written, file)) ?? written;
  const { limits, ...reading } = {
    ...dataset,
    name: undefined,
    location: undefined,
    others: undefined,
  };
  const kept = SPLITS.flatMap((split) => {
    const { maxSpeakers, maxAudios, downsample, countsFakes } = limits?.[split] ?? {};
    const own = { maxSpeakers: maxSpeakers || 'all', maxAudios: maxAudios || 'all' };
    return flatten({ ...own, downsample: downsample || 1, countsFakes }, split);
  });
  return {
    ...Object.fromEntries([
      ...flatten({
        dataset: dataset && datasetNames(dataset),
        location: eachDataset(dataset).map(({ location }) => location),
      }),
      ...flatten({ ...reading, init }),
      ...kept,
      ...flatten({ dataHash: provenance?.hashes.data.slice(0, 8) }),
    ]),
    ...recipeSettings(recipe),
  };
}

export function differingKeys(all: Settings[]): string[] {
  const keys = new Set(all.flatMap((own) => Object.keys(own)));
  return [...keys].filter((key) => all.some((own) => own[key] !== all[0][key]));
}
