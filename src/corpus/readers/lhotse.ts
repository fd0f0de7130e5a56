// lhotse's manifests: cuts, or recordings and supervisions in two files that are named alike.
import fs from 'node:fs';
import path from 'node:path';
import { z } from 'zod';
import { InputError } from '../../core/errors.js';
import { isFolder, pathsIn } from '../../host/files.js';
import { type JsonObject, readJsonRows } from '../../formats/text/json-rows.js';
import { firstLines, lineError } from '../../formats/text/text.js';
import { type AudioSource, type Clip } from '../manifest.js';
import { cellsOf, columnCollector, describeColumns, stringInterner } from './columns.js';
import { LABEL_OPTIONS, labelByValues, type LabelOptions } from './labels.js';
import { audioSourceResolver, segmentOf } from './listed-audio.js';
import { joinParts, PART_OPTIONS } from './parts.js';
import { defineReader, type ReadResult, unsplit } from './reader.js';

const MANIFEST = /(cuts|supervisions|recordings).*\.jsonl?(\.gz)?$/i;

const channels = z.union([z.int(), z.array(z.int())]).default(0);

const customSchema = z.record(z.string(), z.unknown()).nullish();

const recordingSchema = z.object({
  id: z.string(),
  sources: z.array(z.object({ type: z.string(), channels: z.array(z.int()), source: z.string() })),
  transforms: z.array(z.object({ name: z.string() })).nullish(),
});

const supervisionSchema = z.object({
  id: z.string(),
  recording_id: z.string(),
  start: z.number(),
  duration: z.number(),
  channel: channels,
  speaker: z.union([z.string(), z.number()]),
  gender: z.string().nullish(),
  language: z.string().nullish(),
  custom: customSchema,
});

const cutSchema = z.object({
  start: z.number(),
  duration: z.number(),
  supervisions: z.array(supervisionSchema),
  recording: recordingSchema,
  custom: customSchema,
});

type Recording = z.output<typeof recordingSchema>;
type Supervision = z.output<typeof supervisionSchema>;

function* rowsOf<T>(file: string, schema: z.ZodType<T>): Generator<{ line: number; row: T }> {
  for (const { line, value } of readJsonRows(file)) {
    if (/^(Mixed|Padding)Cut$/.test(String(value.type)))
      throw lineError(file, line, `a ${value.type} is not a segment of one file`);
    const { data: row, error } = schema.safeParse(value);
    if (error)
      throw lineError(file, line, `${error.issues[0].path.join('.')}: ${error.issues[0].message}`);
    yield { line, row };
  }
}

/** Each channel's file. Where a source has several, the channel is counted within it. */
function sourcesOf(
  file: string,
  line: number,
  { sources, transforms }: Recording,
  locate: ReturnType<typeof audioSourceResolver>,
): AudioSource[] {
  const effect = transforms?.find(({ name }) => !/^(Resample|Volume)$/.test(name));
  if (effect) throw lineError(file, line, `the transform ${effect.name} changes the audio`);
  const found: AudioSource[] = [];
  for (const { type, channels, source } of sources) {
    if (!/^(file|command)$/.test(type))
      throw lineError(file, line, `a source of the type "${type}" is not a file`);
    const audio = locate(line, source, type === 'command');
    for (const [i, channel] of channels.entries())
      found[channel] = channels.length > 1 ? { ...audio, channel: i + 1 } : audio;
  }
  return found;
}

interface SupervisionRow {
  line: number;
  supervision: Supervision;
  sources?: AudioSource[];
  /** The cut that the supervision's times are relative to. */
  cut?: { start: number; duration: number; custom?: JsonObject | null };
}

function* fromCuts(file: string, root?: string): Generator<SupervisionRow> {
  const locate = audioSourceResolver(file, root);
  for (const { line, row: cut } of rowsOf(file, cutSchema)) {
    if (cut.supervisions.length === 0) throw lineError(file, line, 'the cut has no speaker');
    const sources = sourcesOf(file, line, cut.recording, locate);
    for (const supervision of cut.supervisions) yield { line, supervision, sources, cut };
  }
}

const renamed = (file: string, from: string, to: string): string =>
  path.join(path.dirname(file), path.basename(file).replace(from, to));

function pairedFile(file: string, kind: string, otherKind: string): string {
  const named = renamed(file, kind, otherKind);
  const found = [named, `${named}.gz`, named.replace(/\.gz$/, '')].find(
    (each) => each !== file && fs.existsSync(each),
  );
  if (found) return found;
  throw new InputError(
    `${file}: lhotse's ${kind} need their ${otherKind} file, but there is no ${named === file ? `file of ${otherKind} that is named alike` : named}`,
  );
}

function* fromPair(file: string, recordingsFile: string, root?: string): Generator<SupervisionRow> {
  const locate = audioSourceResolver(recordingsFile, root);
  const recordings = new Map<string, AudioSource[]>();
  for (const { line, row } of rowsOf(recordingsFile, recordingSchema))
    recordings.set(row.id, sourcesOf(recordingsFile, line, row, locate));
  for (const { line, row: supervision } of rowsOf(file, supervisionSchema))
    yield { line, supervision, sources: recordings.get(supervision.recording_id) };
}

function kindOf(file: string): 'cuts' | 'supervisions' | 'recordings' | undefined {
  const head = firstLines(file).slice(0, 40).join('');
  if (!/^[[{]/.test(head)) return undefined;
  if (/"(supervisions|tracks)"\s*:/.test(head)) return 'cuts';
  if (/"sources"\s*:/.test(head)) return 'recordings';
  return /"recording_id"\s*:/.test(head) && !/"(audio_filepath|wav|path|file_name)"/.test(head)
    ? 'supervisions'
    : undefined;
}

function readLhotse(named: string, options: LabelOptions & { root?: string }): ReadResult {
  const { root } = options;
  const kind = kindOf(named);
  const file = kind === 'recordings' ? pairedFile(named, kind, 'supervisions') : named;
  const recordings = kind === 'cuts' ? undefined : pairedFile(file, 'supervisions', 'recordings');
  const [all, columns, interned] = [[] as Clip[], columnCollector(), stringInterner()];
  for (const each of recordings ? fromPair(file, recordings, root) : fromCuts(file, root)) {
    const { line, supervision, sources, cut = { start: 0, duration: Infinity } } = each;
    const { id, recording_id: recording, start, duration, channel, gender, language } = supervision;
    const wanted = [channel].flat();
    const source = sources?.[wanted[0]];
    if (!source)
      throw lineError(
        file,
        line,
        `there is no recording "${recording}" with a channel ${wanted[0]}`,
      );
    const [from, to] = [Math.max(start, 0), Math.min(start + duration, cut.duration)];
    const clip: Clip = {
      speaker: interned(String(supervision.speaker)),
      session: recording,
      utterance: id,
      ...segmentOf(
        wanted.length > 1 ? { path: source.path } : source,
        cut.start + from,
        cut.start + to,
      ),
      listedIn: file,
      line,
    };
    all.push(clip);
    const custom = cellsOf({ ...each.cut?.custom, ...supervision.custom });
    columns.add(clip, { gender: gender ?? '', language: language ?? '', ...custom });
  }
  const kept = columns.finish();
  const label = labelByValues(file, all, kept, options);
  return {
    ...unsplit(all),
    read: recordings ? [file, recordings] : [file],
    columnUses: describeColumns(file, kept.keys(), new Map(label ? [[label, 'label']] : []), kept),
  };
}

const manifestsIn = (folder: string): string[] =>
  [folder, path.join(folder, 'manifests')]
    .flatMap((place) => pathsIn(place, 'files', MANIFEST))
    .filter(kindOf);

export const lhotse = defineReader({
  name: 'lhotse',
  description: "lhotse's cuts, or recordings and supervisions",
  options: { ...PART_OPTIONS, ...LABEL_OPTIONS, root: z.string().optional() },
  recognises: (folder) => manifestsIn(folder).length > 0,
  recognisesFile: (file) => kindOf(file) !== undefined,
  read: (place, options) => {
    if (!isFolder(place)) return readLhotse(place, options);
    // Cuts are made from the other two, so where there are both, they hold the same clips.
    const all = manifestsIn(place);
    const files = ['supervisions', 'cuts', 'recordings']
      .map((kind) => all.filter((file) => kindOf(file) === kind))
      .find(({ length }) => length > 0);
    if (!files) throw new InputError(`${place}: has none of lhotse's manifests`);
    const parts = files.map((file) => ({
      name: path.basename(file),
      path: file,
      read: () => readLhotse(file, options),
    }));
    return joinParts(place, parts, options);
  },
});
