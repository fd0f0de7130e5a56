// Reads an experiments file: one command on each line.
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import { MAX_EXPERIMENTS_BYTES } from '../formats/limits.js';
import { forwardSlashes, readText } from '../formats/text/text.js';
import { splitWords, withoutComment } from '../formats/text/words.js';

/** The scripts of the Python system whose experiment lists voxmetric runs unchanged. */
const SCRIPTS = new Map([
  ['trainmodel.py', 'train'],
  ['inference.py', 'infer'],
  ['analytics.py', 'analytics'],
]);

export interface Line {
  /** Where it starts, counted from 1. */
  line: number;
  text: string;
}

/** The lines that hold a command. A line whose last word is \, ^ or ` continues on the next, as in shells. */
export function readLines(file: string): Line[] {
  const lines: Line[] = [];
  let isContinued = false;
  for (const [i, raw] of readText(file, MAX_EXPERIMENTS_BYTES).split('\n').entries()) {
    // Word processors curl quotes, and join the two dashes of a flag.
    const plain = raw
      .replace(/[“”„]/g, '"')
      .replace(/(^|[\s=])‘([^‘’]*)’/g, "$1'$2'")
      .replace(/(^|\s)[–—](?=[a-z])/g, '$1--');
    const whole = withoutComment(plain).trim();
    const text = whole.replace(/(^|\s)[\\^`]$/, '');
    if (isContinued) lines[lines.length - 1].text += ` ${text}`;
    else if (whole !== '') lines.push({ line: i + 1, text });
    isContinued = text !== whole;
  }
  if (lines.length === 0) throw new InputError(`${file}: holds no command`);
  return lines;
}

/** Translates the flags whose meaning differs in the Python system. */
function translatePythonFlags(command: string, given: string[]): string[] {
  const flags: string[] = [];
  for (let i = 0; i < given.length; i++) {
    const [, name = '', attached] = /^--([\w-]+)(?:=(.*))?$/s.exec(given[i]) ?? [];
    const value = attached ?? given[i + 1];
    const split = /^downsample[-_](train|valid|test)$/.exec(name)?.[1];
    const isDistance = command === 'infer' && name === 'threshold';
    if (split && Number(value) > 0) flags.push(`--max-speakers-${split}`, value);
    else if (isDistance)
      warn(
        `--threshold ${value} is a distance between that system's own embeddings, so the model's threshold is used instead`,
      );
    else {
      flags.push(given[i]);
      continue;
    }
    if (attached === undefined) i++;
  }
  const has = (flag: RegExp): boolean => flags.some((word) => flag.test(word));
  // That system knows triplets only, and mines them at random unless told otherwise.
  if (command === 'train' && !has(/^--(triplet[-_]mining|loss)(=|$)/))
    flags.push('--triplet-mining', 'random');
  // Its lines mean the frozen WavLM unless they say otherwise. Ours would match the joint one too.
  if (command !== 'train' && has(/^(--frontend=)?wavlm/) && !has(/^--(frozen|model)(=|$)/))
    flags.push('--frozen', '1');
  return flags;
}

/** The arguments for voxmetric. */
export function argumentsOf(text: string): string[] {
  // A backslash is part of a Windows path, except in a hook, which is another program's command.
  const words = splitWords(text).map((word, i, all) =>
    all[i - 1] === '--hook' || word.startsWith('--hook=') ? word : forwardSlashes(word),
  );
  const operator = words.find((word) => /^(&&?|\|\|?|;|\d?>>?(&\d)?|<)$/.test(word));
  if (operator)
    throw new InputError(
      `no shell runs this line, so "${operator}" means nothing; each run has a log already`,
    );
  if (/^(.*\/)?(python[\d.]*|py)(\.exe)?$/i.test(words[0])) {
    const at = words.findIndex((word, i) => i > 0 && !word.startsWith('-'));
    const command = SCRIPTS.get(words[at]?.split('/').pop()?.toLowerCase() ?? '');
    if (!command)
      throw new InputError(
        'the only Python scripts that are understood are TrainModel.py, Inference.py and Analytics.py',
      );
    return [command, ...translatePythonFlags(command, words.slice(at + 1))];
  }
  return words.slice(words[0] === 'npx' ? 2 : words[0] === 'voxmetric' ? 1 : 0);
}
