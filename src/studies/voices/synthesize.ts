// Collects a sample of each Azure voice, in the layout that the report reads.
import path from 'node:path';
import { abridged, groupBy } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { note, warn } from '../../core/log.js';
import { isFolder } from '../../host/files.js';
import { withLock } from '../../host/lock.js';
import type { RetryOptions } from './azure/client.js';
import { entraTokens } from './azure/entra.js';
import { type AzureOptions, azureSettings } from './azure/settings.js';
import { azureSpeech, type AzureVoice, billedCharacters } from './azure/speech.js';
import { azureTranslator, type Translate } from './azure/translator.js';
import { SCRIPTS_FOLDER } from './catalogue.js';
import { collectSamples, type Failure, type Job, scriptDigest } from './collect.js';
import { addMetadata, type VoiceMetadata } from './metadata.js';
import { loadReadings } from './readings.js';
import { localScripts, type Script, translateScripts } from './scripts.js';
import { selectVoices, withoutSamples } from './selection.js';

export interface SynthesisOptions extends AzureOptions, RetryOptions {
  samples: string;
  /** Locales such as de-AT, or languages such as de. With none, all of them. */
  locales: string[];
  scripts?: string;
  force?: boolean;
  dryRun?: boolean;
  /** The price of a million characters. */
  price: number;
  concurrency: number;
}

export interface Synthesis {
  samples: string;
  voices: number;
  /** Voices that had a sample already. */
  kept: number;
  /** Voices that need a sample. `characters` and `cost` are for these. */
  requested: number;
  characters: number;
  cost: number;
  synthesized: number;
  failed: Failure[];
  /** Where the text for each locale with requests came from. */
  scripts: Record<string, Script['source']>;
  englishFallback: string[];
}

const metadataOf = (voices: AzureVoice[]): Map<string, VoiceMetadata> =>
  new Map(
    voices.map(({ ShortName, Locale, DisplayName, Gender, LocalName }) => [
      ShortName,
      { locale: Locale, display_name: DisplayName, gender: Gender, local_name: LocalName },
    ]),
  );

const withSamplesLock = <T>(samples: string, action: () => T | Promise<T>): Promise<T> =>
  withLock(path.join(samples, '.synthesis'), action);

/** Lists the voices, and saves their metadata unless this is a dry run. */
export async function listVoices(options: SynthesisOptions): Promise<Map<string, VoiceMetadata>> {
  const speech = azureSpeech(azureSettings(options).speech, entraTokens(), options);
  const metadata = metadataOf(selectVoices(await speech.listVoices(), options.locales));
  if (!options.dryRun)
    await withSamplesLock(options.samples, () => addMetadata(options.samples, metadata));
  return metadata;
}

async function planJobs(
  voices: AzureVoice[],
  translate: Translate | undefined,
  { samples, scripts: given, force, dryRun }: SynthesisOptions,
): Promise<Job[]> {
  const byLocale = groupBy(voices, ({ Locale }) => Locale);
  const missing = [...byLocale].flatMap((entry) => withoutSamples(samples, ...entry));
  const pending = force ? voices : missing;
  const folders = given ? [given] : [path.join(samples, SCRIPTS_FOLDER), SCRIPTS_FOLDER];
  const scripts = localScripts([...byLocale.keys()], folders);
  const scriptOf = (locale: string): Script => scripts.get(locale) as Script;
  const untranslated = (): string[] =>
    [...new Set(pending.map(({ Locale }) => Locale))].filter(
      (each) => scriptOf(each).source === 'fallback',
    );

  if (translate && dryRun)
    for (const each of untranslated()) scriptOf(each).source = 'to translate';
  else if (translate) {
    for (const entry of await translateScripts(untranslated(), folders[0], translate))
      scripts.set(...entry);
  }
  if (untranslated().length > 0) {
    const cause = translate ? 'Azure Translator lacks the language' : 'no translator is set up';
    warn(
      `falling back to English for ${untranslated().join(', ')}: there is no ${path.join(folders[0], '<locale>.txt')}, and ${cause}`,
    );
  }

  const readings = loadReadings(samples);
  const outdated = voices
    .filter((voice) => {
      const reading = pending.includes(voice) ? undefined : readings.get(voice.ShortName);
      return (
        reading &&
        (reading.englishFallback || reading.digest !== scriptDigest(scriptOf(voice.Locale)))
      );
    })
    .map(({ ShortName }) => ShortName);
  if (outdated.length > 0)
    warn(
      `kept, though they read an earlier script or fell back to English (--force makes them again): ${abridged(outdated)}`,
    );
  return pending.map((voice) => ({ voice, script: scriptOf(voice.Locale) }));
}

export async function synthesizeVoices(options: SynthesisOptions): Promise<Synthesis> {
  const { samples, scripts, dryRun, price, concurrency } = options;
  const settings = azureSettings(options);
  if (scripts && !settings.translator && !isFolder(scripts))
    throw new InputError(`${scripts}: no such folder`);
  const tokens = entraTokens();
  const speech = azureSpeech(settings.speech, tokens, options);
  const translate = settings.translator && azureTranslator(settings.translator, tokens, options);
  const voices = selectVoices(await speech.listVoices(), options.locales);

  const run = async (): Promise<Synthesis> => {
    if (!dryRun) addMetadata(samples, metadataOf(voices));
    const jobs = await planJobs(voices, translate, options);
    const characters = jobs.reduce((sum, { script }) => sum + billedCharacters(script.text), 0);
    const sources = new Map(jobs.map(({ voice, script }) => [voice.Locale, script.source]));
    if (!dryRun) note(`${jobs.length} of ${voices.length} voices to synthesise`);
    const failed = dryRun ? [] : await collectSamples(speech, jobs, samples, concurrency);
    return {
      samples: path.resolve(samples),
      voices: voices.length,
      kept: voices.length - jobs.length,
      requested: jobs.length,
      characters,
      cost: (characters * price) / 1e6,
      synthesized: dryRun ? 0 : jobs.length - failed.length,
      failed,
      scripts: Object.fromEntries(sources),
      englishFallback: [...sources.keys()].filter((locale) => sources.get(locale) === 'fallback'),
    };
  };
  return dryRun ? run() : withSamplesLock(samples, run);
}
