// The voices in a folder of samples: <locale>/<voice>.<audio>, or <locale>/<voice>/ with many clips.
import path from 'node:path';
import { abridged, groupBy } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { isFolder, listFolder, walkFiles } from '../../host/files.js';
import { METADATA_FILE, readMetadata, type VoiceMetadata } from './metadata.js';

/** The one folder beside the locales that is not a locale. */
export const SCRIPTS_FOLDER = 'scripts';

/** Any other file must be audio, whatever its name. */
const DOCUMENT = /\.(txt|md|json|csv|tsv|ya?ml|xml|ssml|html|pdf|png|jpe?g|log|lab|ini|db)$/i;

const GENDERS: [gender: string | undefined, spellings: RegExp][] = [
  ['female', /^(f|female|woman|feminine)$/],
  ['male', /^(m|male|man|masculine)$/],
  ['neutral', /^neutral$/],
  [undefined, /^(|u|unknown|unspecified|none|null|n\/?a|\?|-)$/],
];

export interface Voice {
  /** Its file or folder, without an extension. */
  name: string;
  locale: string;
  displayName: string;
  localName?: string;
  /** In lower case; absent when unknown. */
  gender?: string;
  files: string[];
}

type VoiceFiles = Pick<Voice, 'name' | 'locale' | 'files'>;

/** The voices that have samples in one locale's folder, and the documents that lie among them. */
export function findSamples(
  samples: string,
  locale: string,
): { voices: VoiceFiles[]; documents: string[] } {
  const folder = path.join(samples, locale);
  const { files, folders } = isFolder(folder) ? listFolder(folder) : { files: [], folders: [] };
  const entries = [
    ...files.map((file) => ({ name: path.parse(file).name, files: [path.join(folder, file)] })),
    ...folders.map((name) => ({ name, files: walkFiles(path.join(folder, name)) })),
  ];
  return {
    voices: entries
      .map(({ name, files }) => ({
        name: name.normalize(),
        locale,
        files: files.filter((file) => !DOCUMENT.test(file)),
      }))
      .filter(({ files }) => files.length > 0)
      .sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true })),
    documents: entries.flatMap(({ files }) => files.filter((file) => DOCUMENT.test(file))),
  };
}

function withMetadata(voice: VoiceFiles, entry: VoiceMetadata = {}): Voice {
  const written = entry.gender?.toLowerCase() ?? '';
  const [gender] = GENDERS.find(([, spellings]) => spellings.test(written)) ?? [written];
  return {
    ...voice,
    displayName: entry.display_name || voice.name,
    localName: entry.local_name || undefined,
    gender,
  };
}

function warnAbout(what: string, names: string[]): void {
  if (names.length > 0) warn(`${what}: ${abridged(names, 5)}`);
}

function warnAboutMetadata(voices: Voice[], metadata: Map<string, VoiceMetadata>): void {
  const tag = (locale: string): string => locale.toLowerCase().replaceAll('_', '-');
  const names = new Set(voices.map(({ name }) => name));
  warnAbout(
    `in ${METADATA_FILE}, but without a sample`,
    [...metadata.keys()].filter((name) => !names.has(name)),
  );
  warnAbout(
    `${METADATA_FILE} gives another locale than the folder, which is the one used`,
    voices
      .filter(({ name, locale }) => tag(metadata.get(name)?.locale || locale) !== tag(locale))
      .map(({ name, locale }) => `${locale}/${name}`),
  );
  warnAbout(
    'not female, male or neutral, so matched only with the same word',
    voices
      .filter(({ gender }) => !GENDERS.some(([known]) => known === gender))
      .map(({ name, gender }) => `${name} ("${gender}")`),
  );
  warnAbout(
    'of unknown gender, so matched with any voice',
    voices.filter(({ gender }) => !gender).map(({ name }) => name),
  );
}

/** Every voice, by locale and then by name. The folder `out` is not searched. */
export function readCatalogue(samples: string, out: string): Voice[] {
  if (!isFolder(samples)) throw new InputError(`${samples}: no such folder`);
  const { files, folders } = listFolder(samples);
  const locales = folders
    .filter((name) => name !== SCRIPTS_FOLDER && path.resolve(samples, name) !== path.resolve(out))
    .map((name) => ({ name, ...findSamples(samples, name) }));
  const found = locales.flatMap(({ voices }) => voices);
  if (found.length === 0)
    throw new InputError(`${samples}: no samples; expected files such as en-US/<voice>.wav in it`);
  const clashes = [...groupBy(found, ({ locale, name }) => `${locale}/${name}`)]
    .filter(([, same]) => same.length > 1)
    .map(
      ([name, same]) =>
        `${same.map(({ files }) => files[0]).join(' and ')} are the same voice; keep one, or move them into ${path.join(samples, name)}/`,
    );
  if (clashes.length > 0) throw new InputError(clashes.join('\n'));
  warnAbout(
    'left out, as they are in no locale folder',
    files.filter((file) => !DOCUMENT.test(file)),
  );
  warnAbout(
    'left out, as they are not audio',
    locales.flatMap(({ documents }) => documents),
  );
  warnAbout(
    'folders without samples',
    locales.filter(({ voices }) => voices.length === 0).map(({ name }) => name),
  );
  const metadata = readMetadata(samples);
  const voices = found.map((voice) => withMetadata(voice, metadata.get(voice.name)));
  warnAboutMetadata(voices, metadata);
  return voices;
}
