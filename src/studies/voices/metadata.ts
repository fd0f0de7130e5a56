// voice_metadata.json: what is known about each voice, by the name of its sample.
import fs from 'node:fs';
import path from 'node:path';
import { z } from 'zod';
import { InputError } from '../../core/errors.js';
import { writeJson } from '../../host/files.js';
import { validate } from '../../formats/text/settings.js';
import { readJson } from '../../formats/text/text.js';

export const METADATA_FILE = 'voice_metadata.json';

const field = z.string().trim().nullish();
const ENTRY = z.object({ locale: field, display_name: field, gender: field, local_name: field });

export type VoiceMetadata = z.infer<typeof ENTRY>;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function readEntries(file: string): [voice: string, entry: Record<string, unknown>][] {
  if (!fs.existsSync(file)) return [];
  const parsed = readJson(file);
  const shape = `{"<voice>": {"${Object.keys(ENTRY.shape).join('", "')}"}}`;
  if (!isObject(parsed)) throw new InputError(`${file}: expected ${shape}`);
  return Object.entries(parsed).map(([voice, entry]) => {
    if (!isObject(entry))
      throw new InputError(`${file}: "${voice}" is not an object, as in ${shape}`);
    return [voice, entry];
  });
}

/** `DisplayName` and `Display name` become `display_name`. */
const snakeCase = (key: string): string =>
  key
    .trim()
    .replace(/(?<=[a-z])(?=[A-Z])|[ -]/g, '_')
    .toLowerCase();

/** Empty if the folder has no such file. Names are in Unicode's composed form. */
export function readMetadata(samples: string): Map<string, VoiceMetadata> {
  const file = path.join(samples, METADATA_FILE);
  return new Map(
    readEntries(file).map(([voice, entry]) => {
      const fields = Object.entries(entry).map(([key, value]) => [snakeCase(key), value]);
      return [
        voice.trim().normalize(),
        validate(ENTRY, Object.fromEntries(fields), `${file}: "${voice}"`),
      ];
    }),
  );
}

/** Adds voices to the file. Existing entries are kept, with corrections and withdrawn voices. */
export function addMetadata(samples: string, voices: Map<string, VoiceMetadata>): void {
  const file = path.join(samples, METADATA_FILE);
  const entries = new Map(readEntries(file));
  for (const [voice, entry] of voices) entries.set(voice, { ...entry, ...entries.get(voice) });
  writeJson(file, Object.fromEntries(entries));
}
