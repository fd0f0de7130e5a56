// Flags of the commands that read speech.
import type { Command } from 'commander';
import { InputError } from '../core/errors.js';
import { note, progressBar, warn } from '../core/log.js';
import type { VerifyOptions } from '../inference/compare.js';
import type { Part, Segment } from '../inference/recording.js';
import { CLONING_NOT_CHECKED, type Warning } from '../inference/warnings.js';
import { nonNegativeNumber, positiveInt, number } from './flags.js';

/** Sets `vad`, which is true unless the flag is given. */
export const addSpeechFlags = (command: Command): Command =>
  command.option('--no-vad', 'use all of the audio as it is, not only its speech');

export const warningLines = ({ warnings }: { warnings: Warning[] }): string[] =>
  warnings.map(({ message }) => `warning: ${message}`);

export const addDetectorFlag = (command: Command): Command =>
  command.option(
    '--detector <name>',
    "what judges fakes: spectra, an ONNX file, or a detector.json of analytics (default: the model's spoof head)",
  );

export const ratioText = (llr: number | null): string =>
  llr === null ? 'no likelihood ratio' : `log-likelihood ratio ${llr.toFixed(2)}`;

/** Where a recording seems fake, or that nothing could tell. */
export const cloningLines = ({
  stretches = [],
  cloningChecked = true,
}: {
  stretches?: Segment[];
  cloningChecked?: boolean;
}): string[] => [
  ...stretches.map(
    ({ start, end }) => `seems fake from ${start.toFixed(1)} to ${end.toFixed(1)} s`,
  ),
  ...(cloningChecked ? [] : [CLONING_NOT_CHECKED]),
];

export interface PartFlags {
  start?: number;
  end?: number;
}

/** `what` says which recordings `--start` and `--end` are for. */
export const addPartFlags = (command: Command, what: string): Command =>
  addSpeechFlags(command)
    .option(
      '--channel <n>',
      'the channel to use, counted from 1 (default: all, mixed)',
      positiveInt,
    )
    .option(
      '--track <n>',
      'the audio track to use, counted from 1 (default: all, mixed)',
      positiveInt,
    )
    .option('--start <seconds>', `start of the part of ${what} to use`, nonNegativeNumber)
    .option('--end <seconds>', 'end of that part', nonNegativeNumber)
    .addHelpText(
      'after',
      '\nAny file may name its own track, channel and seconds: call.mkv#track1#channel2#10-25.5',
    );

/** The file within `--start` and `--end`, unless it names its own part. */
export async function withTimeRange(
  file: string,
  { start, end }: PartFlags,
): Promise<string | (Part & { path: string })> {
  if (start === undefined && end === undefined) return file;
  const part = (await import('../node/audio-platform.js')).parsePartName(file);
  return part.startSeconds === undefined ? { ...part, startSeconds: start, endSeconds: end } : file;
}

/** A file that `--skip-bad-files` passed over. */
export interface BadFile {
  path: string;
  error: string;
}

export const isBad = (row: object): row is BadFile => 'error' in row;

export interface FileFlags extends PartFlags {
  skipBadFiles?: boolean;
}

/** The flags of `mapFiles`. */
export const addFileFlags = (command: Command, what: string): Command =>
  addPartFlags(command, what).option(
    '--skip-bad-files',
    'give an unusable file a row with its error, instead of stopping',
  );

/** The files, with the recordings below each folder in its place. */
export async function expandFolders(names: string[]): Promise<string[]> {
  const { isFolder, walkFiles } = await import('../host/files.js');
  if (!names.some(isFolder)) return names;
  const { mayBeAudio } = await import('../corpus/manifest.js');
  const { abridged } = await import('../core/collections.js');
  return names.flatMap((name) => {
    if (!isFolder(name)) return name;
    const files = walkFiles(name);
    const others = files.filter((file) => !mayBeAudio(file));
    if (others.length === files.length) throw new InputError(`${name}: holds no audio files`);
    if (others.length > 0) note(`left out, as they are not audio: ${abridged(others, 3)}`);
    return files.filter(mayBeAudio);
  });
}

/**
 * The result for each file, with its path. If any are bad, one error names them all, unless they are
 * to be skipped.
 */
export async function mapFiles<T extends object>(
  files: string[],
  flags: FileFlags,
  use: (audio: Awaited<ReturnType<typeof withTimeRange>>) => Promise<T>,
  concurrency = 1,
): Promise<(({ path: string } & T) | BadFile)[]> {
  const show = progressBar('files', files.length);
  let done = 0;
  const rowOf = async (path: string): Promise<({ path: string } & T) | BadFile> => {
    try {
      return { path, ...(await use(await withTimeRange(path, flags))) };
    } catch (error) {
      if (error instanceof InputError) return { path, error: error.message };
      throw error;
    } finally {
      if (files.length > 1) show(++done);
    }
  };
  const rows =
    files.length === 1
      ? [await rowOf(files[0])]
      : await (await import('p-map')).default(files, rowOf, { concurrency });
  const bad = rows.filter(isBad);
  if (bad.length === 0) return rows;
  // An error of the model or of a flag comes for every file, and names none.
  const areFilesAtFault =
    bad.length < rows.length ||
    bad.every(({ path, error }) => error.startsWith(path.split('#')[0]));
  if (flags.skipBadFiles && areFilesAtFault) {
    warn(`${bad.length} of ${rows.length} files could not be used`);
    return rows;
  }
  const hint =
    bad.length < rows.length ? ['For the results of the rest, add --skip-bad-files.'] : [];
  throw new InputError([...new Set(bad.map(({ error }) => error)), ...hint].join('\n'));
}

const threshold = (text: string): VerifyOptions['threshold'] =>
  /^(eer|clones)$/i.test(text)
    ? (text.toLowerCase() as 'eer' | 'clones')
    : /^min[-_]?dcf$/i.test(text)
      ? 'minDcf'
      : number(text);

export const addThresholdFlags = (command: Command, when: string): Command =>
  command
    .option(
      '--threshold <score>',
      `a score, or one of the model's own: eer, minDcf or clones; ${when}`,
      threshold,
    )
    .option('--as-norm', "normalise the score against the model's cohort");
