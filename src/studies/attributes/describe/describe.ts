// `attributes describe`: what an attribute is in acoustic terms, and where it fires.
import path from 'node:path';
import { InputError } from '../../../core/errors.js';
import { warn } from '../../../core/log.js';
import { writeCsv } from '../../../formats/text/csv.js';
import { makeNewFolder, OWNER_ONLY, requireFreeFolder, writeJson } from '../../../host/files.js';
import { embedWaveform } from '../../../inference/embed.js';
import { bitsOf } from '../extractor.js';
import { type FittedOptions, type OpenModel, withFittedModel } from '../fitted-model.js';
import { datasetOf } from '../trial-set.js';
import { attributeName, ratioTable } from '../ratios.js';
import { ATTRIBUTES_VERSION, type Fitted, readFitted } from '../store.js';
import { type Described, describedClips, type ExampleOptions } from './examples.js';
import { MIN_EXAMPLES, type Profile, profileOf, writeProfile } from './profile.js';
import type { Timeline } from './timeline.js';
import type { Example } from './tree.js';

const DEFAULT_COUNT = 3;

export interface DescribeOptions extends FittedOptions, ExampleOptions {
  /** Names such as BA12, or `all`. By default the few that weigh most. */
  attribute?: string[];
  /** A recording to follow the attributes through, instead of a data set, and its phones. */
  audio?: string;
  textgrid?: string;
  out?: string;
}

export interface Description {
  folder: string;
  profiles?: Profile[];
  timelines?: Timeline[];
}

function parseAttributeNames({ typicality, kept }: Fitted, names: string[]): number[] {
  const indices = names.flatMap((name) => {
    if (name === 'all') return kept;
    const index = Number(/^(?:BA)?(\d+)$/i.exec(name)?.[1]);
    if (index < typicality.length) return [index];
    throw new InputError(
      `there is no attribute "${name}"; choose from BA0 to ${attributeName(typicality.length - 1)}, or all`,
    );
  });
  return [...new Set(indices)];
}

/**
 * Ranks attributes by the gap between a match and a mismatch in the fused score, or else the sum.
 */
function byWeight(fitted: Fitted): number[] {
  const { dropIn, fusion } = fitted.scorers[fitted.formula];
  const { kept, logs } = ratioTable(fitted, fitted.formula, dropIn);
  const weightOf = (k: number): number =>
    (fusion?.weights[k] ?? 1) * (logs[4 * k + 3] - logs[4 * k + 1]);
  return [...kept.keys()].sort((a, b) => weightOf(b) - weightOf(a)).map((k) => kept[k]);
}

const folderFor = ({ out }: DescribeOptions): string =>
  path.resolve(out ?? makeNewFolder('attribute-descriptions'));

async function overDataset(
  fitted: Fitted,
  open: OpenModel,
  options: DescribeOptions,
  requested?: number[],
): Promise<Description> {
  const { train, test } = await describedClips(datasetOf(options, fitted.dataset), open, options);
  const names = Object.keys(train[0]?.descriptors ?? {});
  const profiles: Profile[] = [];
  const need = `${MIN_EXAMPLES} training clips with it and as many without, of two speakers each`;
  for (const index of requested ?? byWeight(fitted)) {
    if (!requested && profiles.length === DEFAULT_COUNT) break;
    const example = ({ descriptors, bits, speaker }: Described): Example => ({
      row: Object.values(descriptors),
      label: bits[index] === 1,
      group: speaker,
    });
    const profile = profileOf(attributeName(index), names, train.map(example), test.map(example));
    if (profile) profiles.push(profile);
    else if (requested) warn(`${attributeName(index)} is left out: it needs ${need}`);
  }
  if (profiles.length === 0) throw new InputError(`describing an attribute needs ${need}`);
  const folder = folderFor(options);
  writeCsv(
    path.join(folder, 'descriptors.csv'),
    [...train, ...test].map(({ file, descriptors }) => ({ file, ...descriptors })),
    ',',
    OWNER_ONLY,
  );
  for (const profile of profiles) await writeProfile(folder, profile);
  return { folder, profiles };
}

async function overTime(
  fitted: Fitted,
  open: OpenModel,
  options: DescribeOptions,
  requested?: number[],
): Promise<Description> {
  // Only gradients need tfjs.
  const { melModel } = await import('../../explain/mel-model.js');
  const { readRecording, writeTimeline } = await import('./timeline.js');
  const model = melModel(open.file, options);
  const recording = await readRecording(options.audio as string, options.textgrid);
  const bits = bitsOf(
    open.extractor,
    (await embedWaveform(open.session, recording.waveform)).embedding,
  );
  const defaults = byWeight(fitted)
    .sort((a, b) => bits[b] - bits[a])
    .slice(0, DEFAULT_COUNT);
  const folder = folderFor(options);
  const timelines: Timeline[] = [];
  for (const index of requested ?? defaults)
    timelines.push(await writeTimeline(folder, model, open.extractor, index, recording));
  return { folder, timelines };
}

export async function describeAttributes(options: DescribeOptions): Promise<Description> {
  const { audio, textgrid, dataset, descriptors, attribute, out } = options;
  if (textgrid !== undefined && audio === undefined)
    throw new InputError('--textgrid goes with --audio');
  if (audio !== undefined && (dataset ?? descriptors) !== undefined)
    throw new InputError('--audio is about one recording: it takes no --dataset or --descriptors');
  if (out !== undefined) requireFreeFolder(out);
  const fitted = readFitted(options.attributes);
  const requested = attribute && parseAttributeNames(fitted, attribute);
  const { folder, ...found } = await withFittedModel(fitted, options, (open) =>
    (audio === undefined ? overDataset : overTime)(fitted, open, options, requested),
  );
  writeJson(path.join(folder, 'results.json'), { version: ATTRIBUTES_VERSION, ...found });
  return { folder, ...found };
}
