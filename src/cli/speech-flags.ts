// Flags of the commands that read speech.
import type { Command } from 'commander';
import { InputError } from '../core/errors.js';
import type { VerifyOptions } from '../inference/compare.js';
import type { Part } from '../inference/recording.js';
import type { Warning } from '../inference/warnings.js';
import { nonNegativeNumber, positiveInt, number } from './flags.js';

/** Sets `vad`, which is true unless the flag is given. */
export const addSpeechFlags = (command: Command): Command =>
  command.option('--no-vad', 'use all of the audio as it is, not only its speech');

export const warningLines = ({ warnings }: { warnings: Warning[] }): string[] =>
  warnings.map(({ message }) => `warning: ${message}`);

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

/** The result for each file, with its path. If any are bad, one error names them all. */
export async function mapFiles<T>(
  files: string[],
  flags: PartFlags,
  use: (audio: Awaited<ReturnType<typeof withTimeRange>>) => Promise<T>,
  concurrency = 1,
): Promise<({ path: string } & T)[]> {
  const { default: pMap } = await import('p-map');
  const outcomeOf = async (path: string): Promise<({ path: string } & T) | InputError> => {
    try {
      return { path, ...(await use(await withTimeRange(path, flags))) };
    } catch (error) {
      if (error instanceof InputError) return error;
      throw error;
    }
  };
  const results: ({ path: string } & T)[] = [];
  const errors = new Set<string>();
  for (const outcome of await pMap(files, outcomeOf, { concurrency })) {
    if (outcome instanceof InputError) errors.add(outcome.message);
    else results.push(outcome);
  }
  if (errors.size > 0) throw new InputError([...errors].join('\n'));
  return results;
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
