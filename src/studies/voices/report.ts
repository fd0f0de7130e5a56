// From a folder of samples to the similarity files, the table of fallbacks and the page.
import path from 'node:path';
import { abridged, groupBy } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { writeCsv } from '../../formats/text/csv.js';
import { listFolder, makeFolder, writeAtomically, writePrivately } from '../../host/files.js';
import { jsonStarting, pageTitled, requireReplaceableIn, tableWith } from '../../host/outputs.js';
import { readModel } from '../../node/model-file.js';
import { warnIfUnfitted } from '../../inference/model.js';
import type { ModelChoice } from '../../store/choose-model.js';
import { readCatalogue } from './catalogue.js';
import { type EmbeddedVoice, embedVoices, type EmbedVoicesOptions } from './embed-voices.js';
import { type RankedLocale, reportPage } from './page.js';
import { findGenderMismatches, findDuplicates, rankVoices, type Statistics } from './ranking.js';
import { loadReadings } from './readings.js';
import { chooseTiers, duplicateLimit, type Tier, tierOf, type Tiers } from './tiers.js';

const SIMILARITY_VERSION = 1;

/** The matrix of a much larger locale would not fit in a JavaScript string. */
const MAX_LOCALE_VOICES = 6_000;

export interface ReportOptions extends ModelChoice, EmbedVoicesOptions {
  samples: string;
  out: string;
  /** Three cosines in descending order; by default from the model's calibration. */
  tiers?: number[];
}

interface Fallback {
  voice: string;
  score: number;
  tier: Tier;
  /** Whether either voice's gender is unknown, so that the two may differ. */
  genderUnknown: boolean;
}

export interface VoiceReport {
  report: string;
  model: string;
  tiers: Tiers;
  locales: Record<string, Statistics & { fallbacks: Record<string, Fallback[]> }>;
  duplicates: { voices: { locale: string; voice: string }[]; score: number }[];
  /** Voices whose nearest neighbours all have the gender `soundsLike`, unlike their label. */
  genderDoubts: { locale: string; voice: string; soundsLike: string }[];
  skipped: string[];
}

function fallbacksOf({ voices, fallbacks }: RankedLocale, tiers: Tiers): [string, Fallback[]][] {
  return voices.map(({ name, gender }, i) => [
    name,
    fallbacks[i].map(({ index, score }) => ({
      voice: voices[index].name,
      score,
      tier: tierOf(score, tiers),
      genderUnknown: !gender || !voices[index].gender,
    })),
  ]);
}

function writeSimilarity(out: string, ranked: RankedLocale, generatedAt: string): void {
  const { locale, voices, matrix } = ranked;
  const fields = Object.entries({
    version: SIMILARITY_VERSION,
    locale,
    generated_at: generatedAt,
    voices: voices.map(({ displayName }) => displayName),
    short_names: voices.map(({ name }) => name),
  }).map(([key, value]) => `  "${key}": ${JSON.stringify(value)},\n`);
  const rows = matrix.map((row) => `    [${row.join(',')}]`).join(',\n');
  writeAtomically(
    path.join(out, `similarity_${locale}.json`),
    `{\n${fields.join('')}  "matrix": [\n${rows}\n  ]\n}\n`,
  );
}

function writeFallbacks(out: string, locales: VoiceReport['locales']): void {
  const rows = Object.entries(locales).flatMap(([locale, { fallbacks }]) =>
    Object.entries(fallbacks).flatMap(([voice, ranked]) =>
      Array.from({ length: ranked.length || 1 }, (_, i) => {
        const fallback = ranked.at(i);
        return {
          locale,
          voice,
          rank: fallback && i + 1,
          fallback: fallback?.voice,
          score: fallback?.score,
          tier: fallback?.tier,
          gender_unknown: fallback && String(fallback.genderUnknown),
        };
      }),
    ),
  );
  writeCsv(path.join(out, 'fallbacks.csv'), rows);
}

function warnAboutStaleFiles(out: string, locales: string[]): void {
  const earlier = listFolder(out).files.filter((name) => {
    const locale = /^similarity_(.+)\.json$/.exec(name)?.[1];
    return locale !== undefined && !locales.includes(locale);
  });
  if (earlier.length > 0)
    warn(`${out}: from an earlier report, and not part of this one: ${abridged(earlier, 5)}`);
}

const voiceId = ({ locale, name }: EmbeddedVoice): { locale: string; voice: string } => ({
  locale,
  voice: name,
});

export async function reportVoices(options: ReportOptions): Promise<VoiceReport> {
  const { samples, out } = options;
  const model = await readModel(options);
  const tiers = chooseTiers(model.card.calibration, options.tiers);
  const hasManualTiers = options.tiers !== undefined;
  if (!hasManualTiers) warnIfUnfitted(model);
  const catalogue = readCatalogue(samples, out);
  const readings = loadReadings(samples);
  for (const [locale, { length }] of groupBy(catalogue, ({ locale }) => locale)) {
    if (length > MAX_LOCALE_VOICES) {
      throw new InputError(
        `${path.join(samples, locale)}: ${length} voices, where a locale holds at most ${MAX_LOCALE_VOICES}; split it (duplicates are found across folders)`,
      );
    }
  }
  const matrices = catalogue.map(({ locale }) => [
    `similarity_${locale}.json`,
    jsonStarting('locale'),
  ]);
  requireReplaceableIn(out, {
    ...Object.fromEntries(matrices),
    'fallbacks.csv': tableWith('voice', 'rank', 'fallback'),
    'report.html': pageTitled('Voice fallbacks'),
  });
  makeFolder(out);
  const { embedded, skipped } = await embedVoices(catalogue, model, options);
  const ranked = Array.from(
    groupBy(embedded, ({ locale }) => locale),
    ([locale, voices]) => ({ locale, voices, ...rankVoices(voices) }),
  );
  const { calibration } = model.card;
  const limit = hasManualTiers ? tiers.excellent : duplicateLimit(calibration, embedded.length);
  const duplicates = findDuplicates(embedded, limit);
  const genderMismatches = findGenderMismatches(embedded);
  const locales = Object.fromEntries(
    ranked.map((each) => [
      each.locale,
      { ...each.statistics, fallbacks: Object.fromEntries(fallbacksOf(each, tiers)) },
    ]),
  );
  const generatedAt = new Date().toISOString();
  for (const each of ranked) writeSimilarity(out, each, generatedAt);
  writeFallbacks(out, locales);
  warnAboutStaleFiles(out, Object.keys(locales));
  const report = path.resolve(out, 'report.html');
  writePrivately(
    report,
    reportPage({
      ranked,
      duplicates,
      limit,
      genderMismatches,
      tiers,
      hasManualTiers,
      readings,
      skipped,
      generatedAt,
      model,
    }),
  );
  return {
    report,
    model: model.location,
    tiers,
    locales,
    duplicates: duplicates.map(({ voices, score }) => ({ voices: voices.map(voiceId), score })),
    genderDoubts: [...genderMismatches].map(([voice, soundsLike]) => ({
      ...voiceId(voice),
      soundsLike,
    })),
    skipped,
  };
}
