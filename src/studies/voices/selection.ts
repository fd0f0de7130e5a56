// Selects the service's voices for a run, and finds those that still need a sample.
import fs from 'node:fs';
import { wavLayout } from '../../audio/decode/chunked.js';
import { sourceOf } from '../../audio/decode/source.js';
import { abridged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { readBytes, readHead } from '../../host/files.js';
import { type AzureVoice, isPlainNeural } from './azure/speech.js';
import { findSamples } from './catalogue.js';

/** Locales and voices become the names of folders and files. */
const SAFE_NAME = /^[\p{L}\p{N}][\p{L}\p{N}:._-]{0,150}$/u;

/** The plain neural voices of the `wanted` locales or languages; with none, of all. */
export function selectVoices(listed: AzureVoice[], wanted: string[]): AzureVoice[] {
  const plain = new Map<string, AzureVoice>();
  for (const voice of listed.filter(isPlainNeural)) {
    const names = [voice.Locale, voice.ShortName];
    if (names.every((name) => SAFE_NAME.test(name))) plain.set(voice.ShortName, voice);
    else warn(`left out ${JSON.stringify(names)}, which cannot be the name of a file`);
  }
  const voices = [...plain.values()].sort((a, b) => a.ShortName.localeCompare(b.ShortName, 'en'));
  if (voices.length === 0) throw new Error('the service lists no plain neural voice');
  const chosen = wanted.flatMap((name) => {
    const tag = name.trim().toLowerCase().replaceAll('_', '-');
    const found = voices.filter(({ Locale }) =>
      [Locale, Locale.split('-')[0]].some((each) => each.toLowerCase() === tag),
    );
    if (found.length > 0) return found;
    const locales = [...new Set(voices.map(({ Locale }) => Locale))];
    throw new InputError(`no plain neural voice in "${name}"; choose from: ${locales.join(', ')}`);
  });
  return wanted.length === 0 ? voices : voices.filter((voice) => chosen.includes(voice));
}

/** voxmetric writes files atomically, but a copy or another tool may have left a truncated one. */
function isDamagedWav(file: string): boolean {
  if (!file.endsWith('.wav')) return false;
  const head = readHead(file, 8);
  if (head.length === 8 && head.readUInt32LE(4) + 8 === fs.statSync(file).size) return false;
  try {
    return wavLayout(sourceOf(readBytes(file), file)).isCutShort;
  } catch {
    return true;
  }
}

/** The voices of one locale that have no whole sample, in any format. */
export function withoutSamples(
  samples: string,
  locale: string,
  voices: AzureVoice[],
): AzureVoice[] {
  const found = new Map(
    findSamples(samples, locale).voices.map(({ name, files }) => [name, files]),
  );
  const withdrawn = [...found.keys()].filter((name) =>
    voices.every((each) => each.ShortName !== name),
  );
  if (withdrawn.length > 0)
    warn(
      `not listed by the service, but still ranked as fallbacks while their samples stay: ${abridged(withdrawn)}`,
    );
  return voices.filter(({ ShortName }) => found.get(ShortName)?.every(isDamagedWav) ?? true);
}
