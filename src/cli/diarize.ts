// diarize, and search, which is diarize with a gallery.
import path from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';
import {
  captionOf,
  type Diarization,
  type Search,
  type SearchOptions,
} from '../inference/diarization/result.js';
import { cloningNote } from '../inference/warnings.js';
import { formatTable } from '../report/terminal-table.js';
import { addCommand, addModelFlags, print } from './flags.js';
import {
  addGalleryFlags,
  addIdentificationFlags,
  type GalleryFlags,
  loadGalleryModel,
} from './gallery-flags.js';
import {
  addDetectorFlag,
  addPartFlags,
  type PartFlags,
  warningLines,
  withTimeRange,
} from './speech-flags.js';

type Flags = Omit<GalleryFlags, 'gallery'> & SearchOptions & PartFlags;

/** The files list every turn. */
const MAX_SHOWN = 40;

function speakerRange(text: string): [number, number] {
  const [, first, dash, last] = /^\s*(\d*)\s*(-|–|\.\.|:|to)?\s*(\d*)\s*$/.exec(text) ?? [];
  const [min, max] = dash ? [Number(first || 1), Number(last || Infinity)] : [+first, +first];
  if (min >= 1 && max >= min && (dash ? first || last : !last)) return [min, max];
  throw new InvalidArgumentError('Expected a number from 1, or a range such as 2-5, 2- or -5.');
}

/** Only a name can be taken for more than it is. */
const noteOn = ({ cloningChecked, segments }: Diarization | Search): string | undefined =>
  cloningNote(cloningChecked || segments[0].score === undefined);

function describe(result: Diarization | Search): string {
  const { segments, speakers, rttm, json, page, transcript } = result;
  const turns = segments
    .slice(0, MAX_SHOWN)
    .map(({ start, end, voice }) => [
      start.toFixed(1),
      'to',
      `${end.toFixed(1)} s`,
      captionOf(speakers[voice - 1]),
    ]);
  const totals = speakers.map(
    ({ speaker, seconds, share }) =>
      `${speaker} ${seconds.toFixed(0)} s (${Math.round(100 * share)}%)`,
  );
  return [
    ...formatTable(turns, { align: ['right', 'left', 'right', 'left'], indent: 2 }),
    ...(segments.length > MAX_SHOWN ? [`and ${segments.length - MAX_SHOWN} more turns`] : []),
    `Total: ${totals.join(', ')}`,
    ...warningLines(result),
    ...[noteOn(result) ?? []].flat(),
    `RTTM: ${rttm}`,
    `JSON: ${json}`,
    `Page: ${page}`,
    ...(transcript ? [`Transcript: ${transcript}`] : []),
  ].join('\n');
}

const addDiarizationFlags = (command: Command): Command =>
  addIdentificationFlags(
    addPartFlags(addDetectorFlag(command), 'the file')
      .option(
        '--segmentation <model>',
        'the model that hears overlap and quick turns: segmentation-3.0, its PyTorch file, an ONNX file, or none (default: segmentation-3.0 if it is downloaded)',
      )
      .option(
        '--speakers <n>',
        'how many people speak: a number, or a range such as 2-5 (default: estimated)',
        speakerRange,
      )
      .option(
        '--transcript <file>',
        "SRT, WebVTT or Whisper's JSON, to write back with a speaker on each cue or timed word",
      )
      .option(
        '--out <path>',
        'a folder for the RTTM, the JSON, the page and the transcript, or the name of one of them (default: a new folder under reports/)',
      ),
  );

function withOut<T extends Flags>(flags: T, command: string): T {
  const time = new Date().toISOString().slice(0, 23).replace(/[:.]/g, '-');
  return { out: path.join('reports', `${command}-${time}`), ...flags };
}

export function addDiarize(program: Command): void {
  const command = addCommand(
    program,
    'diarize <file>',
    'who speaks when in this recording?',
  ).option(
    '--gallery <file>',
    'name the people who are in this gallery; without --model, its own model is used',
  );
  addModelFlags(addDiarizationFlags(command)).action(
    async (file: string, flags: Flags & { gallery?: string }) => {
      const { gallery } = flags;
      const model = await (gallery === undefined
        ? (await import('../node/load-model.js')).loadModel(flags)
        : loadGalleryModel({ ...flags, gallery }));
      const result = await model.diarize(
        await withTimeRange(file, flags),
        withOut(flags, 'diarize'),
      );
      print(flags, { ...result, note: noteOn(result), model: model.location }, describe(result));
    },
  );
}

export function addSearch(program: Command): void {
  const command = addCommand(
    program,
    'search <file>',
    'when does each of the people in a gallery speak in this recording?',
  );
  addGalleryFlags(addDiarizationFlags(command)).action(
    async (file: string, flags: Flags & GalleryFlags) => {
      const model = await loadGalleryModel(flags);
      const audio = await withTimeRange(file, flags);
      const result = await model.search(flags.gallery, audio, withOut(flags, 'search'));
      print(flags, { ...result, note: noteOn(result), model: model.location }, describe(result));
    },
  );
}
