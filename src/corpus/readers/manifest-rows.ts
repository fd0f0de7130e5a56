// The rows of a manifest, from a table or from JSON, under the names that each toolkit gives them.
import { z } from 'zod';
import { InputError } from '../../core/errors.js';
import type { Values } from '../../host/registry.js';
import {
  isObject,
  type JsonObject,
  looksLikeJson,
  readJsonRows,
} from '../../formats/text/json-rows.js';
import { headerKey, readTable, type Row } from '../../formats/text/table.js';
import { firstLines, lineError } from '../../formats/text/text.js';
import { cellsOf } from './columns.js';
import { LABEL_OPTIONS } from './labels.js';
import type { ReadContext } from './reader.js';

const COLUMNS = {
  path: [
    'path',
    'file',
    'filename',
    'filepath',
    'audio',
    'audio_path',
    'wav',
    'audio_filepath',
    'wav_path',
  ],
  speaker: ['speaker', 'speaker_id', 'spk', 'spk_id', 'client_id', 'speaker_name'],
  split: ['split', 'set', 'subset'],
  session: ['session'],
  utterance: ['utterance'],
  id: ['id', 'utt', 'utt_id', 'utterance_id'],
  label: ['label', 'key'],
  isGenuine: ['is_genuine', 'is_bonafide', 'is_real'],
  isFake: ['is_fake', 'is_spoof', 'fake', 'spoof'],
  method: ['method', 'method_name', 'attack'],
  methodType: ['method_type'],
  channel: ['channel'],
};

type Column = keyof typeof COLUMNS;
export type ManifestRow = Row<Column> & {
  /** A duration with no start is that of a segment from the start of the file, as in NeMo. */
  isFromZero?: boolean;
};

const column = z.coerce.string().optional();

export const MANIFEST_OPTIONS = {
  /** The names of columns that have none of the default names. `none` ignores a column. */
  path: column,
  speaker: column,
  session: column,
  split: column,
  channel: column,
  start: column,
  end: column,
  duration: column,
  ...LABEL_OPTIONS,
  /** Where relative paths start. */
  root: z.string().optional(),
  /** The unit of times that name none, and the sample rate if the file headers do not give it. */
  unit: z.enum(['seconds', 'milliseconds', 'samples']).optional(),
  sampleRate: z.int().positive().optional(),
};

export type ManifestOptions = Partial<Values<typeof MANIFEST_OPTIONS> & ReadContext>;

function columnsFor(options: ManifestOptions): Record<Column, string[]> {
  const chosen = (['path', 'speaker', 'session', 'split', 'label', 'channel'] as const).flatMap(
    (key) => (options[key] ? [[key, options[key]] as const] : []),
  );
  const times = [options.start, options.end, options.duration];
  const taken = [...chosen.map(([, name]) => name), ...times].map((name) => headerKey(name ?? ''));
  const free = Object.entries(COLUMNS).map(([key, names]) => [
    key,
    names.filter((name) => !taken.includes(headerKey(name))),
  ]);
  const named = chosen.map(([key, name]) => [key, name === 'none' ? [] : [name]]);
  return Object.fromEntries([...free, ...named]);
}

/** Whether the first lines name such a column. In NeMo's manifests, `label` is the speaker. */
export function hasColumn(file: string, key: Column, name?: string): boolean {
  const head = firstLines(file).slice(0, 20).join('\n');
  const words = new Set([...head.split(/[\n\t,;|"{:]/), ...head.split(/\s/)].map(headerKey));
  if (name) return words.has(headerKey(name));
  const names = key === 'speaker' && words.has('audiofilepath') ? ['label'] : [];
  return [...COLUMNS[key], ...names].some((each) => words.has(headerKey(each)));
}

/** A table of genuine clips and fakes need not say who speaks. */
export function needsSpeakers(file: string, { speaker }: ManifestOptions): boolean {
  if (speaker !== undefined) return speaker !== 'none';
  const hasLabels = (['label', 'isGenuine', 'isFake'] as const).some((key) => hasColumn(file, key));
  return hasColumn(file, 'speaker') || !hasLabels;
}

/** What is nested in SpeechBrain's `wav` or Hugging Face's `audio` counts as the row's own. */
function flattenRow({ key, vad, ...value }: JsonObject): Map<string, [name: string, cell: string]> {
  const inner = [value.wav, value.audio].find(isObject);
  // WeSpeaker's `key` is an id, and its `vad` lists the speech segments.
  const times = Array.isArray(vad) && vad.length > 0 ? vad.flat() : undefined;
  const merged = { id: key, start: times?.[0], end: times?.at(-1), ...value, ...inner };
  for (const name of ['wav', 'audio'])
    if (isObject(Reflect.get(merged, name))) Reflect.deleteProperty(merged, name);
  return new Map(Object.entries(cellsOf(merged)).map((cell) => [headerKey(cell[0]), cell]));
}

function* jsonRows(
  file: string,
  options: ManifestOptions,
  required: Column[],
): Generator<ManifestRow> {
  const columns = Object.entries(columnsFor(options)).map(
    ([key, names]) => [key as Column, names.map(headerKey)] as const,
  );
  for (const { line, value } of readJsonRows(file)) {
    const given = flattenRow(value);
    const [cells, used] = [{} as Record<Column, string>, {} as Record<Column, string>];
    for (const [key, names] of columns) {
      const name = names.find((each) => given.has(each)) ?? '';
      cells[key] = given.get(name)?.[1] ?? '';
      if (given.has(name)) used[key] = (given.get(name) as string[])[0];
      given.delete(name);
    }
    const isNemo = 'audio_filepath' in value;
    if (isNemo && !cells.speaker && !options.speaker)
      for (const each of [cells, used]) [each.speaker, each.label] = [each.label, ''];
    const missing = required.find((key) => !cells[key]);
    if (missing)
      throw lineError(
        file,
        line,
        `the ${missing} is missing among ${Object.keys(value).join(', ')}; name its key with --layout-options ${missing}=KEY`,
      );
    yield {
      line,
      cells,
      others: Object.fromEntries(given.values()),
      names: used,
      isFromZero: isNemo,
    };
  }
}

export function* manifestRows(file: string, options: ManifestOptions): Generator<ManifestRow> {
  const required: Column[] = needsSpeakers(file, options) ? ['path', 'speaker'] : ['path'];
  if (looksLikeJson(file)) return yield* jsonRows(file, options, required);
  try {
    yield* readTable(file, {
      columns: columnsFor(options),
      required,
      wantsOthers: true,
      // Common Voice's sentences open quotes that they never close.
      hasBareQuotes: hasColumn(file, 'speaker', 'client_id'),
    });
  } catch (error) {
    if (error instanceof InputError && error.message.includes('expected a header'))
      error.message += '. Name other columns with --layout-options path=NAME or speaker=NAME';
    throw error;
  }
}
