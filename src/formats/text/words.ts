import { InputError } from '../../core/errors.js';

const WORD = /(?:"[^"]*"|'[^']*'|[^\s"'])+/g;

/**
 * Splits a command into words at spaces outside quotes. Nothing else is special, as no shell runs
 * it: a backslash stays a backslash, so Windows paths need no escaping.
 */
export function splitWords(command: string): string[] {
  if (command.replace(WORD, '').trim() !== '')
    throw new InputError(`a quote is never closed in: ${command}`);
  return (command.match(WORD) ?? []).map((text) => text.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'));
}

/** The command up to the first word that starts with an unquoted #. */
export const withoutComment = (command: string): string =>
  command.slice(0, [...command.matchAll(WORD)].find(([word]) => word.startsWith('#'))?.index);

/** One word of a command, as both a POSIX shell and an experiments file read it. */
export const shellQuote = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`;
