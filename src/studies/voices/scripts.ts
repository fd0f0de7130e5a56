// The text for each locale: the user's file, the English passage, or a translation of it.
import path from 'node:path';
import { groupBy } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { isFolder, listFolder, writeAtomically } from '../../host/files.js';
import { readText } from '../../formats/text/text.js';
import { type Translate, translatorCode } from './azure/translator.js';
import { PASSAGE } from './passage.js';

export interface Script {
  text: string;
  /** `fallback` is English for a voice of another language. Only a dry run has `to translate`. */
  source: 'file' | 'built in' | 'translated' | 'to translate' | 'fallback';
}

/** Collapses white space, which is billed, and drops the characters that XML forbids. */
const normaliseText = (text: string): string =>
  text
    .normalize()
    .replace(/[\s\p{Cc}\p{Cs}\ufffe\uffff]+/gu, ' ')
    .trim();

const ENGLISH = normaliseText(PASSAGE);

function readScript(folders: string[], locale: string): string | undefined {
  const wanted = `${locale}.txt`.toLowerCase();
  const [file] = folders.filter(isFolder).flatMap((folder) =>
    listFolder(folder)
      .files.filter((name) => name.toLowerCase().replaceAll('_', '-') === wanted)
      .map((name) => path.join(folder, name)),
  );
  if (!file) return undefined;
  const text = normaliseText(readText(file));
  if (text === '') throw new InputError(`${file}: the script is empty`);
  return text;
}

/** The scripts that need no translation. The first of `folders` to have a file wins. */
export function localScripts(locales: string[], folders: string[]): Map<string, Script> {
  return new Map(
    locales.map((locale): [string, Script] => {
      const text = readScript(folders, locale);
      if (text) return [locale, { text, source: 'file' }];
      const source = translatorCode(locale) === 'en' ? 'built in' : 'fallback';
      return [locale, { text: ENGLISH, source }];
    }),
  );
}

/** Translates once for each language, and saves a file for each locale that gets a translation. */
export async function translateScripts(
  locales: string[],
  folder: string,
  translate: Translate,
): Promise<Map<string, Script>> {
  const scripts = new Map<string, Script>();
  for (const [code, languageLocales] of groupBy(locales, translatorCode)) {
    const translation = await translate(ENGLISH, code);
    if (translation === undefined) continue;
    const text = normaliseText(translation);
    for (const locale of languageLocales) {
      const file = path.join(folder, `${locale}.txt`);
      writeAtomically(file, `${text}\n`);
      note(`translated the script into ${file}`);
      scripts.set(locale, { text, source: 'translated' });
    }
  }
  return scripts;
}
