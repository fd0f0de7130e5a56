// The class centres of AAM. A finished run keeps them, so that fine-tuning on the same speakers starts from them.
import fs from 'node:fs';
import path from 'node:path';
import { checkVersion, InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { concatenate, type NdArray, rowsOf } from '../../core/vectors.js';
import { readSafetensors, writeSafetensors } from '../../formats/tensors/safetensors.js';
import { OWNER_ONLY } from '../../host/files.js';
import type { Weights } from '../../models/weights.js';
import { RUN_FILES } from '../../store/run-folder.js';
import { createObjective } from '../losses/objective.js';
import type { Recipe } from '../recipe/recipe.js';

const CENTRES_VERSION = 1;

/** What the recipe's centres are called among the losses' weights, if it has any. */
export function centresName({ losses }: Recipe): string | undefined {
  const index = losses.findIndex(({ name }) => name === 'aam');
  return index < 0 ? undefined : `loss${index}.centres`;
}

export function writeCentres(folder: string, centres: NdArray, classes: string[]): void {
  const metadata = { voxmetric: JSON.stringify({ version: CENTRES_VERSION, classes }) };
  writeSafetensors(
    path.join(folder, RUN_FILES.centres),
    { tensors: { centres }, metadata },
    OWNER_ONLY,
  );
}

function readCentres(file: string): { centres: NdArray; classes: string[] } {
  const {
    tensors: { centres },
    metadata,
  } = readSafetensors(file);
  const damaged = new InputError(`${file}: damaged; remove it to start from new centres`);
  let stored: { version?: unknown; classes?: unknown };
  try {
    stored = { ...(JSON.parse(metadata.voxmetric) as object) };
  } catch {
    throw damaged;
  }
  checkVersion(file, stored.version, CENTRES_VERSION);
  if (!centres || !Array.isArray(stored.classes)) throw damaged;
  return { centres, classes: stored.classes };
}

/** The centres stored in `folder`, in the order of `classes`, if every class has some. */
export function inheritedCentres(folder: string, recipe: Recipe, classes: string[]): Weights {
  const name = centresName(recipe);
  const file = path.join(folder, RUN_FILES.centres);
  if (!name || !fs.existsSync(file)) return {};
  const stored = readCentres(file);
  const shape =
    createObjective(recipe, classes.length).weights?.find((spec) => spec.name === name)?.shape ??
    [];
  const size = stored.centres.data.length / stored.classes.length;
  const rows = new Map(rowsOf(stored.centres.data, size).map((row, i) => [stored.classes[i], row]));
  // Ids such as "1" recur between corpora, so a partial match of the speakers proves nothing.
  const numSpeakers = (names: string[]): number =>
    new Set(names.map((each) => each.split('\t')[0])).size;
  const fits =
    shape[1] === stored.centres.shape[1] && size * classes.length === shape[0] * shape[1];
  if (
    !fits ||
    numSpeakers(classes) !== numSpeakers(stored.classes) ||
    !classes.every((each) => rows.has(each))
  ) {
    note(
      'the speakers or sub-centres differ from those of the starting model, so the AAM centres are new',
    );
    return {};
  }
  note('the speakers are those of the starting model, so its AAM centres carry over');
  return {
    [name]: { shape, data: concatenate(classes.map((each) => rows.get(each) as Float32Array)) },
  };
}
