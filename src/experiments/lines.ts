// Reads an experiments file: one command on each line.
import { InputError } from '../core/errors.js';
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

/** The lines that hold a command. One whose last word is \, ^ or ` goes on, as in the shells. */
export function readLines(file: string): Line[] {
  const lines: Line[] = [];
  let isOpen = false;
  for (const [i, raw] of readText(file, MAX_EXPERIMENTS_BYTES).split('\n').entries()) {
    // Word processors curl quotes, and join the two dashes of a flag.
    const plain = raw
      .replace(/[“”„]/g, '"')
      .replace(/(^|[\s=])‘([^‘’]*)’/g, "$1'$2'")
      .replace(/(^|\s)[–—](?=[a-z])/g, '$1--');
    const whole = withoutComment(plain).trim();
    const text = whole.replace(/(^|\s)[\\^`]$/, '');
    if (isOpen) lines[lines.length - 1].text += ` ${text}`;
    else if (whole !== '') lines.push({ line: i + 1, text });
    isOpen = text !== whole;
  }
  if (lines.length === 0) throw new InputError(`${file}: holds no command`);
  return lines;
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
    const flags = words.slice(at + 1);
    // That system knows triplets only, and mines them at random unless told otherwise.
    const lacksMining =
      command === 'train' && !flags.some((flag) => /^--(triplet[-_]mining|loss)(=|$)/.test(flag));
    return [command, ...flags, ...(lacksMining ? ['--triplet-mining', 'random'] : [])];
  }
  return words.slice(words[0] === 'npx' ? 2 : words[0] === 'voxmetric' ? 1 : 0);
}
