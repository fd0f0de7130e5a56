// Flags and parsers that several commands share.
import { type Command, InvalidArgumentError, type Option } from 'commander';
import { InputError } from '../core/errors.js';
import { addCaveat, type Caveat, caveats, note } from '../core/log.js';
import type { Limits, SplitLimits } from '../store/dataset-ref.js';
import { parseDeviceName } from '../host/engine/device-name.js';
import { clearProgress } from './terminal-reporter.js';

const SPLITS = ['train', 'valid', 'test'] as const;

/** The flags whose values are entries of a table. */
export const TABLE_FLAGS = [
  '--loss',
  '--triplet-mining',
  '--architecture',
  '--frontend',
  '--layout',
] as const;

function parser(expected: string, isValid: (value: number) => boolean): (text: string) => number {
  return (text) => {
    const value = text.trim() === '' ? NaN : Number(text);
    if (!Number.isFinite(value) || !isValid(value))
      throw new InvalidArgumentError(`Expected ${expected}.`);
    return value;
  };
}

export const number = parser('a number', () => true);
export const nonNegativeNumber = parser('a number, 0 or more', (value) => value >= 0);
export const nonNegativeInt = parser(
  'a whole number, 0 or more',
  (value) => Number.isInteger(value) && value >= 0,
);
export const positiveInt = parser(
  'a whole number, 1 or more',
  (value) => Number.isInteger(value) && value > 0,
);

export function boolean(text: string): boolean {
  if (!/^(true|false|yes|no|1|0)$/i.test(text))
    throw new InvalidArgumentError('Expected true or false.');
  return /^(true|yes|1)$/i.test(text);
}

/** Gathers the values of a flag, whether they are given with spaces or with commas between them. */
export const list = (text: string, earlier: string[] = []): string[] => [
  ...earlier,
  ...text.split(','),
];

const repeated = (text: string, earlier: string[] = []): string[] => [...earlier, text];

/** Gathers `key=value` pairs. A value is JSON where it can be, and text otherwise. */
export function assignments(
  text: string,
  earlier: Record<string, unknown> = {},
): Record<string, unknown> {
  const [, key, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!key) throw new InvalidArgumentError('Expected key=value.');
  try {
    return { ...earlier, [key]: JSON.parse(value) };
  } catch {
    return { ...earlier, [key]: value };
  }
}

export const deviceList = (text: string, earlier?: string[]): string[] =>
  list(text, earlier).map(parseDeviceName);

export function addCommand(parent: Command, usage: string, description: string): Command {
  return parent
    .command(usage)
    .description(description)
    .option('--json', 'print one JSON object on stdout')
    .option(
      '--plugin <file>',
      'a JavaScript file with your own losses, models or readers; may be repeated',
      repeated,
    );
}

const CAVEATS: Record<Caveat, { message: string; advice: string }> = {
  'synthetic-data': {
    message: 'The data is a synthetic sample, so results on it say nothing about real voices.',
    advice: `For real speech:
  voxmetric corpus download --dataset MiniLibriSpeech
  voxmetric train --init campplus --dataset LibriSpeech.genuine`,
  },
  'synthetic-model': {
    message: 'The model comes from a synthetic sample, so it cannot judge real recordings.',
    advice: `For real speech, name a published model, and your own recordings:
  voxmetric infer --model campplus --reference a.wav --question b.wav`,
  },
};

/** Adds the caveats that `result` does not have among its warnings yet. */
function withCaveats(result: { warnings?: { code: string }[] }): object {
  const { warnings = [] } = result;
  const added = [...caveats]
    .filter((code) => !warnings.some((warning) => warning.code === code))
    .map((code) => ({ code, message: CAVEATS[code].message }));
  return added.length > 0 ? { ...result, warnings: [...warnings, ...added] } : result;
}

export const caveatMessages = (): string[] => [...caveats].map((code) => CAVEATS[code].message);

/** Takes over the caveats in the JSON of other processes. */
export function inheritCaveats(results: ({ warnings?: { code: string }[] } | undefined)[]): void {
  for (const { code } of results.flatMap((result) => result?.warnings ?? []))
    if (code in CAVEATS) addCaveat(code as Caveat);
}

/** Prints `result` as JSON if that was asked for, and `text` otherwise. */
export function print({ json }: { json?: boolean }, result: object, text: string): void {
  clearProgress();
  process.stdout.write(`${json ? JSON.stringify(withCaveats(result)) : text}\n`);
  const applying = Object.entries(CAVEATS).filter(([code]) => caveats.has(code as Caveat));
  if (applying.length > 0)
    note(['', ...applying.map(([, { message }]) => message), applying[0][1].advice].join('\n'));
}

export function addEngineFlags(command: Command): Command {
  return command
    .option(
      '--device <name>',
      'auto, cpu, webgpu, cuda:N or tensorflow (default: auto to train and evaluate, else cpu)',
      parseDeviceName,
    )
    .option('--threads <n>', 'CPU threads (default: all cores)', positiveInt);
}

/** The flags that describe a model: in `train` they configure it, and elsewhere they select a run. */
export function addArchitectureFlags(command: Command): Command {
  return command
    .option('--frontend <name>', 'acoustic features')
    .option(
      '--frozen <0|1>',
      'for a self-supervised front end: 1 freezes its weights, 0 fine-tunes them (default: 1)',
      boolean,
    )
    .option('--mfccs <n>', 'number of cepstral coefficients of the mfcc front end', positiveInt)
    .option('--embedding-size <n>', 'embedding dimension', positiveInt)
    .option(
      '--sample-rate <hz>',
      'sample rate that the mel filters are designed for; audio is always 16 kHz',
      positiveInt,
    );
}

export function addModelFlags(command: Command): Command {
  command
    .option(
      '--model <path>',
      'a run folder, an ONNX file, or a name such as campplus (default: the newest run that matches the flags below)',
    )
    .option('--dataset <name>', 'a data set, by name or path');
  return addEngineFlags(addArchitectureFlags(command));
}

export function addDataFlags(command: Command): Command {
  command
    .option('--data-root <dir>', 'where named data sets are (default: data)')
    .option(
      '--path-pattern <pattern>',
      'a path template that locates the speaker, such as wav48/{speaker}/{session}/*',
    )
    .option('--layout <name>', 'how to read the data set (default: the first layout that fits)')
    .option(
      '--layout-options <key=value>',
      'a setting of that layout; may be repeated',
      assignments,
    )
    .option(
      '--split-seed <n>',
      'random seed for splitting a corpus that has none (default: 0)',
      nonNegativeInt,
    )
    .option(
      '--max-speakers <n>',
      'in each split, keep the speakers with most clips',
      nonNegativeInt,
    )
    .option('--max-audios <n>', "in each split, keep each speaker's first clips", nonNegativeInt);
  for (const split of SPLITS) {
    command
      .option(
        `--downsample-${split} <factor>`,
        `divide the number of ${split} speakers by this factor`,
        nonNegativeNumber,
      )
      .option(
        `--max-speakers-${split} <n>`,
        `--max-speakers for ${split}, counting fakes too`,
        nonNegativeInt,
      )
      .option(`--max-audios-${split} <n>`, `--max-audios for ${split} alone`, nonNegativeInt);
  }
  return command;
}

/** Lets `--dataset` be repeated. Its value is then a list, and otherwise still one name. */
export function allowSeveralDatasets(command: Command): Command {
  const option = command.options.find(({ long }) => long === '--dataset') as Option;
  option.description += '; may be repeated';
  option.argParser((name: string, earlier: string | string[] = name) => {
    const names = [...new Set([earlier, name].flat())];
    return names.length > 1 ? names : name;
  });
  return command;
}

/** The limits that `addDataFlags` parsed. Splits with none are absent. */
export function limitsOf(flags: object): Limits {
  const values = flags as Record<string, number | undefined>;
  const limits: Limits = {};
  for (const split of SPLITS) {
    const suffix = split[0].toUpperCase() + split.slice(1);
    const own: SplitLimits = {
      maxSpeakers: values[`maxSpeakers${suffix}`] ?? values.maxSpeakers,
      ...(values[`maxSpeakers${suffix}`] !== undefined && { countsFakes: true }),
      maxAudios: values[`maxAudios${suffix}`] ?? values.maxAudios,
      downsample: values[`downsample${suffix}`],
    };
    if (Object.values(own).some((value) => value !== undefined)) limits[split] = own;
  }
  return limits;
}

export function required<T>(value: T | undefined, flag: string): T {
  if (value === undefined) throw new InputError(`${flag} is required`);
  return value;
}
