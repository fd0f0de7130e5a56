// JSON files that carry a format version.
import fs from 'node:fs';
import { checkVersion, InputError, messageOf } from '../../core/errors.js';
import { readExactText } from './text.js';

/** The file's content without its version; undefined if there is no such file. */
export function readVersioned<T extends object>(file: string, supported: number): T | undefined {
  if (!fs.existsSync(file)) return undefined;
  const text = readExactText(file);
  let parsed: T & { version?: unknown };
  try {
    parsed = { ...(JSON.parse(text) as T) };
  } catch (error) {
    throw new InputError(`${file}: damaged (${messageOf(error)})`);
  }
  checkVersion(file, parsed.version, supported);
  delete parsed.version;
  return parsed;
}
