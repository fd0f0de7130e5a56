// `attributes describe`: what an attribute is in acoustic terms, and where it fires.
import path from 'node:path';
import { InputError } from '../../../core/errors.js';
import { warn } from '../../../core/log.js';
import { writeCsv } from '../../../formats/text/csv.js';
import { makeNewFolder, requireFreeFolder, writeJson } from '../../../host/files.js';
import { embedWaveform } from '../../../inference/embed.js';
import { bitsOf } from '../extractor.js';
import { type FittedOptions, type OpenModel, withFittedModel } from '../fitted-model.js';
import { datasetOf } from '../material.js';
import { attributeName, ratioTable } from '../ratios.js';
import { ATTRIBUTES_VERSION, type Fitted, readFitted } from '../store.js';
import { type Described, describedClips, type ExampleOptions } from './examples.js';
import { LEAST_EXAMPLES, type Profile, profileOf, writeProfile } from './profile.js';
import type { Timeline } from './timeline.js';
import type { Example } from './tree.js';

const USUAL_COUNT = 3;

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

function named({ typicality, kept }: Fitted, names: string[]): number[] {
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

/** By how far a match and a mismatch lie apart in the fused score, or else in the plain sum. */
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
  asked?: number[],
): Promise<Description> {
  const { train, test } = await describedClips(datasetOf(options, fitted.dataset), open, options);
  const names = Object.keys(train[0]?.descriptors ?? {});
  const profiles: Profile[] = [];
  const need = `${LEAST_EXAMPLES} training clips with it and as many without, of two speakers each`;
  for (const index of asked ?? byWeight(fitted)) {
    if (!asked && profiles.length === USUAL_COUNT) break;
    const example = ({ descriptors, bits, speaker }: Described): Example => ({
      row: Object.values(descriptors),
      label: bits[index] === 1,
      group: speaker,
    });
    const profile = profileOf(attributeName(index), names, train.map(example), test.map(example));
    if (profile) profiles.push(profile);
    else if (asked) warn(`${attributeName(index)} is left out: it takes ${need}`);
  }
  if (profiles.length === 0) throw new InputError(`describing an attribute takes ${need}`);
  const folder = folderFor(options);
  writeCsv(
    path.join(folder, 'descriptors.csv'),
    [...train, ...test].map(({ file, descriptors }) => ({ file, ...descriptors })),
  );
  for (const profile of profiles) await writeProfile(folder, profile);
  return { folder, profiles };
}

async function overTime(
  fitted: Fitted,
  open: OpenModel,
  options: DescribeOptions,
  asked?: number[],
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
  const usual = byWeight(fitted)
    .sort((a, b) => bits[b] - bits[a])
    .slice(0, USUAL_COUNT);
  const folder = folderFor(options);
  const timelines: Timeline[] = [];
  for (const index of asked ?? usual)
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
  const asked = attribute && named(fitted, attribute);
  const { folder, ...found } = await withFittedModel(fitted, options, (open) =>
    (audio === undefined ? overDataset : overTime)(fitted, open, options, asked),
  );
  writeJson(path.join(folder, 'results.json'), { version: ATTRIBUTES_VERSION, ...found });
  return { folder, ...found };
}
