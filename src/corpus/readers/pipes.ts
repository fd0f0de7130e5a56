// Parses the commands that Kaldi's wav.scp and lhotse's manifests hold in place of paths. They are
// never run. A command that only converts a file is read as that file, a channel and a segment.
import { InputError } from '../../core/errors.js';
import { splitWords } from '../../formats/text/words.js';
import type { AudioSource } from '../manifest.js';

type Stage = Partial<AudioSource>;

const STREAM = /^(-|pipe:[01]?|\/dev\/std(in|out))$/;

function refuse(reason: string): never {
  throw new InputError(reason);
}

/**
 * Options that match `withValue` take the next word. An option that matches neither pattern is
 * refused.
 */
function parseArguments(
  words: string[],
  flags: RegExp,
  withValue = /^$/,
): { options: Map<string, string>; rest: string[] } {
  const [options, rest] = [new Map<string, string>(), [] as string[]];
  for (let i = 0; i < words.length; i++) {
    const word = words[i];
    if (withValue.test(word)) {
      if (word === '-i' && options.has(word)) refuse('it has two inputs');
      options.set(word, words[++i] ?? refuse(`${word} has no value`));
    } else if (!/^-./.test(word)) rest.push(word);
    else if (!flags.test(word)) refuse(`its option ${word} is not understood`);
  }
  return { options, rest };
}

function parseSeconds(text: string | undefined): number | undefined {
  if (!text) return undefined;
  if (!/^(\d+:){0,2}\d*\.?\d+$/.test(text)) refuse(`the time "${text}" is not understood`);
  return text.split(':').reduce((sum, part) => 60 * sum + Number(part), 0);
}

function segment(from?: string, to?: string, length?: string): Stage {
  const startSeconds = parseSeconds(from);
  const endSeconds = length
    ? (startSeconds ?? 0) + (parseSeconds(length) as number)
    : parseSeconds(to);
  return { startSeconds, endSeconds };
}

const channelOf = (text: string | undefined, first: number): number | undefined =>
  text === undefined
    ? undefined
    : /^\d+$/.test(text) && Number(text) >= first
      ? Number(text) + 1 - first
      : refuse(`the channel "${text}" is not understood`);

function input(names: (string | undefined)[]): string | undefined {
  const files = names.filter((name) => name && !STREAM.test(name));
  return files.length > 1 ? refuse('it names more than one file') : files[0];
}

function sox(words: string[]): Stage {
  const first = words.findIndex((word) =>
    /^(remix|rate|channels|dither|trim|gain|norm|vol|speed|tempo|pitch|reverb|pad)$/.test(word),
  );
  const { rest } = parseArguments(
    first < 0 ? words : words.slice(0, first),
    /^(-[qRDGLBsu12]|-V\d?|--(no-dither|ignore-length|guard)|--(type|rate|bits|channels|encoding)=.*|-[trbce]\S+)$/,
    /^(-[trbcev]|--(type|rate|bits|channels|encoding|endian))$/,
  );
  if (rest.length > 2) refuse(`"${rest.at(-1)}" changes the audio, or is a second input`);
  const stage: Stage = { path: input(rest) };
  const effects =
    first < 0
      ? []
      : words
          .slice(first)
          .join(' ')
          .split(/ (?=[a-z])/);
  for (const [name, a, b, ...more] of effects.map((effect) => effect.split(' '))) {
    if (name === 'remix' && !b) stage.channel = a === '-' ? undefined : channelOf(a, 1);
    else if (name === 'trim' && more.length === 0)
      Object.assign(stage, b?.startsWith('=') ? segment(a, b.slice(1)) : segment(a, undefined, b));
    else if (!/^(rate|channels|dither|gain|norm|vol)$/.test(name))
      refuse(`the effect "${name}" changes the audio`);
  }
  return stage;
}

function ffmpeg(words: string[]): Stage {
  const { options, rest } = parseArguments(
    words,
    /^-(y|nostdin|vn|hide_banner|nostats|bitexact)$/,
    /^-(v|loglevel|i|f|acodec|c:a|codec:a|ar|ac|ab|b:a|threads|sample_fmt|ss|t|to|map_channel|af)$/,
  );
  const filter = options.get('-af');
  const panned =
    filter &&
    (/^pan=(mono|1c)\|c0=c(\d+)$/.exec(filter)?.[2] ??
      refuse(`the filter "${filter}" changes the audio`));
  return {
    path: input([options.get('-i'), ...rest]),
    channel: channelOf(panned ?? options.get('-map_channel')?.split('.').at(-1), 0),
    ...segment(options.get('-ss'), options.get('-to'), options.get('-t')),
  };
}

function sph2pipe(words: string[]): Stage {
  const { options, rest } = parseArguments(words, /^-[pua]$/, /^-[fct]$/);
  const [from, to] = options.get('-t')?.split(':') ?? [];
  return { path: input(rest), channel: channelOf(options.get('-c'), 1), ...segment(from, to) };
}

const decoder =
  (flags: RegExp, withValue?: RegExp) =>
  (words: string[]): Stage => ({ path: input(parseArguments(words, flags, withValue).rest) });

const PROGRAMS = new Map([
  ['sox', sox],
  ['ffmpeg', ffmpeg],
  ['sph2pipe', sph2pipe],
  ['flac', decoder(/^(-[cdsf]+|--(decode|stdout|silent|totally-silent))$/)],
  ['opusdec', decoder(/^--(force-wav|quiet)$/, /^--rate$/)],
  ['cat', decoder(/^$/)],
]);

function parsePipeline(command: string): AudioSource {
  const text = command.replace(/\s2>\s*\/dev\/null/g, '').replace(/\|\s*$/, '');
  if (/[$`;&<>]/.test(text.replace(/'[^']*'|"[^"$`]*"/g, ''))) refuse('it needs a shell');
  splitWords(text); // Refuses an open quote.
  const source: Stage = {};
  for (const [i, part] of (text.match(/(?:"[^"]*"|'[^']*'|[^|"'])+/g) ?? []).entries()) {
    const [program = '', ...words] = splitWords(part);
    const name = program.split('/').at(-1) as string;
    const read =
      PROGRAMS.get(name) ?? refuse(`"${name}" is none of ${[...PROGRAMS.keys()].join(', ')}`);
    const stage = read(words);
    if (i === 0 && !stage.path) refuse('it names no file');
    for (const [key, value] of Object.entries(stage).filter(([, each]) => each !== undefined)) {
      if (
        key in source ||
        (key === 'endSeconds' && i > 0 && source.startSeconds !== stage.startSeconds)
      )
        refuse('two of its programs choose a file, a channel or a segment');
      Object.assign(source, { [key]: value });
    }
  }
  return source.path ? (source as AudioSource) : refuse('it names no file');
}

/** Throws an InputError, without a file and line, for a command that does more than convert. */
export function sourceOfCommand(command: string): AudioSource {
  try {
    return parsePipeline(command);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(
      `is a command, and commands are never run; this one cannot be replaced by its input file, as ${error.message}. Give the path of the audio file`,
    );
  }
}
