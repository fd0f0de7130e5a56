// Resolves the path or command in a manifest's row to an audio file.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { lineError, listedPath } from '../../formats/text/text.js';
import type { AudioSource } from '../manifest.js';
import { sourceOfCommand } from './pipes.js';

/** The search for the base folder gives up after this many paths that exist under none. */
const MAX_TRIES = 100;

/** SpeechBrain's placeholder for the corpus folder, such as `$data_root`. */
const PLACEHOLDER = /^(\$\w+|\$?\{\w+\})[/\\]/;

/**
 * Resolves the paths and commands of one manifest. Relative paths start at `root` if it is given.
 * Otherwise they start at the manifest's folder or, as in the toolkits' recipes, at the working
 * directory or a parent folder.
 */
export function audioSourceResolver(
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
      throw lineError(file, line, `"${given}" is a URL or an offset in an archive, not a file`);
    if (!isCommand) return { path: locate(given) };
    try {
      const source = sourceOfCommand(given);
      return { ...source, path: locate(source.path) };
    } catch (error) {
      throw error instanceof InputError ? lineError(file, line, error.message) : error;
    }
  };
}

/** A segment of a source that may itself be a segment. */
export function segmentOf(source: AudioSource, start: number, end?: number): AudioSource {
  const offset = source.startSeconds ?? 0;
  const endSeconds = end === undefined ? source.endSeconds : offset + end;
  return { ...source, startSeconds: offset + start, endSeconds };
}
