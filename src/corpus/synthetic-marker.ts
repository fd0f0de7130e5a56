// The file that marks a corpus as synthetic, and may shorten the runs on it. It lies in the
// corpus's own folder, so it never applies to another corpus.
import fs from 'node:fs';
import path from 'node:path';
import YAML from 'yaml';
import { z } from 'zod';
import { checkVersion } from '../core/errors.js';
import { section, validate } from '../formats/text/settings.js';
import { readYaml } from '../formats/text/yaml.js';
import { writeAtomically } from '../host/files.js';
import { type DatasetRefs, eachDataset } from '../store/dataset-ref.js';

const VERSION = 1;

const schema = section({
  version: z.int().default(VERSION),
  recipe: z.record(z.string(), z.unknown()).nullish(),
});

/** The sample's folder under the data root. It stands in for the BSI corpus where that is absent. */
export const SAMPLE_FOLDER = 'BSI-sample';

export const markerFile = (corpus: string): string => path.join(corpus, 'synthetic.yaml');

export const isSynthetic = (corpus: string): boolean => fs.existsSync(markerFile(corpus));

export const hasSynthetic = (datasets: DatasetRefs): boolean =>
  eachDataset(datasets).some(({ location }) => isSynthetic(location));

/** The recipe keys that the corpus sets for a run that names no recipe. */
export function recipeKeysOf(corpus: string): Record<string, unknown> | undefined {
  if (!isSynthetic(corpus)) return undefined;
  const file = markerFile(corpus);
  const { version, recipe } = validate(schema, readYaml(file), file);
  checkVersion(file, version, VERSION);
  return recipe && Object.keys(recipe).length > 0 ? recipe : undefined;
}

/** What is made from a synthetic corpus is synthetic too, and trains as briefly. */
export function inheritMarker(corpus: string, source: string): void {
  if (isSynthetic(source)) markAsSynthetic(corpus, recipeKeysOf(source));
}

/** An existing marker is kept. */
export function markAsSynthetic(corpus: string, recipe?: object): void {
  if (isSynthetic(corpus)) return;
  const lines = [
    '# The voices in this folder are synthetic. Results and models that come from them say so.',
    `version: ${VERSION}`,
    '',
    '# Recipe keys for runs on this corpus alone. Flags override them, and --recipe replaces them.',
    YAML.stringify({ recipe: recipe ?? {} }),
  ];
  writeAtomically(markerFile(corpus), lines.join('\n'));
}
