// readings.json: which text each synthesised sample reads. Voices compare best on the same one.
import path from 'node:path';
import { z } from 'zod';
import { writeJson } from '../../host/files.js';
import { validate } from '../../formats/text/settings.js';
import { readVersioned } from '../../formats/text/versioned.js';

const READINGS_VERSION = 1;
const READINGS_FILE = 'readings.json';

const READING = z.object({
  /** The start of the text's SHA-256. */
  digest: z.string(),
  /** Whether it read English for want of a script in its own language. */
  englishFallback: z.boolean(),
});

export type Readings = Map<string, z.infer<typeof READING>>;

export function loadReadings(samples: string): Readings {
  const file = path.join(samples, READINGS_FILE);
  const content = readVersioned(file, READINGS_VERSION) ?? { voices: {} };
  const { voices } = validate(z.object({ voices: z.record(z.string(), READING) }), content, file);
  return new Map(Object.entries(voices));
}

export function saveReadings(samples: string, readings: Readings): void {
  writeJson(path.join(samples, READINGS_FILE), {
    version: READINGS_VERSION,
    voices: Object.fromEntries(readings),
  });
}
