import { InputError } from '../core/errors.js';

/**
 * Splits a command into words at spaces outside quotes. Nothing else is special, as no shell runs
 * it: a backslash stays a backslash, so Windows paths need no escaping.
 */
export function splitWords(command: string): string[] {
  const word = /(?:"[^"]*"|'[^']*'|[^\s"'])+/g;
  if (command.replace(word, '').trim() !== '')
    throw new InputError(`a quote is never closed in: ${command}`);
  return (command.match(word) ?? []).map((text) => text.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'));
}
