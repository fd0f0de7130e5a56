// From what a manifest gives in place of a file to that file.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { lineError, listedPath } from '../../formats/text/text.js';
import type { AudioSource } from '../manifest.js';
import { sourceOfCommand } from './pipes.js';

/** So many paths that lead nowhere are tried from every base. */
const MAX_TRIES = 100;

/** SpeechBrain's stand-in for the corpus's folder. */
const PLACEHOLDER = /^(\$\w+|\$?\{\w+\})[/\\]/;

/**
 * Reads the paths and commands of one manifest. Relative paths start at the manifest, or else, as
 * in the toolkits' recipes, in the working directory or a folder above. `root` settles it.
 */
export function audioLocator(
  file: string,
  root?: string,
): (line: number, given: string, isCommand?: boolean) => AudioSource {
  const folder = path.dirname(file);
  const above = ['..', '../..', '../../..'].map((up) => path.join(folder, up));
  let bases = root === undefined ? [folder, '.', ...above] : [root];
  let tries = 0;
  const locate = (given: string): string => {
    const name = given.replace(PLACEHOLDER, '');
    if (bases.length > 1 && !path.isAbsolute(name) && tries++ < MAX_TRIES) {
      const base = bases.find((each) => fs.existsSync(listedPath(each, name)));
      if (base) bases = [base];
    }
    return listedPath(bases[0], name);
  };
  return (line, given, isCommand = given.endsWith('|')) => {
    if (/^[a-z][a-z\d]+:\/\/|\.ark:\d+$/i.test(given))
      throw lineError(file, line, `"${given}" is an address or a place in an archive, not a file`);
    if (!isCommand) return { path: locate(given) };
    try {
      const source = sourceOfCommand(given);
      return { ...source, path: locate(source.path) };
    } catch (error) {
      throw error instanceof InputError ? lineError(file, line, error.message) : error;
    }
  };
}

/** A stretch of a source that may itself be a stretch. */
export function stretchOf(source: AudioSource, start: number, end?: number): AudioSource {
  const offset = source.startSeconds ?? 0;
  const endSeconds = end === undefined ? source.endSeconds : offset + end;
  return { ...source, startSeconds: offset + start, endSeconds };
}
