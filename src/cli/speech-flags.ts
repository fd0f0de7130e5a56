// Flags of the commands that read speech.
import type { Command } from 'commander';
import type { Part } from '../inference/recording.js';
import type { Warning } from '../inference/warnings.js';
import { amount, count } from './flags.js';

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
      'of files that have several, counted from 1 (default: all, mixed)',
      count,
    )
    .option('--start <seconds>', `use ${what} from here`, amount)
    .option('--end <seconds>', 'and up to here', amount)
    .addHelpText(
      'after',
      '\nAny file may name its own channel and seconds: call.wav#channel2#10-25.5',
    );

/** The file within `--start` and `--end`, unless it names its own part. */
export async function withinFlags(
  file: string,
  { start, end }: PartFlags,
): Promise<string | (Part & { path: string })> {
  if (start === undefined && end === undefined) return file;
  const part = (await import('../inference/recording.js')).partNamed(file);
  return part.startSeconds === undefined ? { ...part, startSeconds: start, endSeconds: end } : file;
}
