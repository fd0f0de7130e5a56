// The report as one HTML file. Each locale is a block of JSON, parsed only when it is shown.
import path from 'node:path';
import { builtScript } from '../../host/built.js';
import { readText } from '../../formats/text/text.js';
import { heading, type Html, page, paragraph } from '../../report/page.js';
import type { ModelFile } from '../../node/model-file.js';
import type { LocaleData, PageIndex, VoiceAddress } from './browser/data.js';
import type { EmbeddedVoice } from './embed-voices.js';
import { PAGE_BODY, PAGE_STYLE } from './page-layout.js';
import type { Pair, Ranking } from './ranking.js';
import type { Readings } from './readings.js';
import { TIER_NAMES, TIER_RATIOS, tierOf, type Tiers } from './tiers.js';

/** The modules in browser/, each after those that it imports. */
const MODULES = ['data', 'elements', 'player', 'heat-map', 'tables', 'main'];

export interface RankedLocale extends Ranking {
  locale: string;
  voices: EmbeddedVoice[];
}

interface ReportData {
  ranked: RankedLocale[];
  duplicates: Pair<EmbeddedVoice>[];
  /** The score from which a pair is a possible duplicate. */
  limit: number;
  genderMismatches: Map<EmbeddedVoice, string>;
  tiers: Tiers;
  hasManualTiers: boolean;
  readings: Readings;
  skipped: string[];
  generatedAt: string;
  model: ModelFile;
}

const LANGUAGES = new Intl.DisplayNames('en', {
  type: 'language',
  languageDisplay: 'standard',
  fallback: 'none',
});

/** "German (Austria)" for de-AT, or the folder's name if that is not a locale. */
export function localeName(locale: string): string {
  const [, tag, dialect] =
    /^([a-z]{2,3}(?:-[a-z]{4})?(?:-[a-z]{2}|-\d{3})?)(?:-([a-z]{5,}))?$/i.exec(
      locale.replaceAll('_', '-'),
    ) ?? [];
  const name = tag && LANGUAGES.of(tag);
  if (!name) return locale;
  return dialect ? `${name}, ${dialect[0].toUpperCase()}${dialect.slice(1)}` : name;
}

/** Concatenates the compiled modules, which then share a scope and need no imports. */
function script(): Html {
  const code = MODULES.map((name) => readText(builtScript(`studies/voices/browser/${name}`)))
    .join('\n')
    .replace(/^import [^;]+;$/gm, '');
  return { markup: `<script type="module">\n${code}</script>` };
}

const dataBlock = (id: string, block: PageIndex | LocaleData): Html => ({
  markup: `<script type="application/json" id="${id}">${JSON.stringify(block).replaceAll('<', '\\u003c')}</script>`,
});

function packScores(matrix: Float64Array[]): string {
  const bytes = Buffer.alloc(matrix.length * (matrix.length - 1));
  let at = 0;
  for (const [i, row] of matrix.entries()) {
    for (let j = 0; j < i; j++)
      at = bytes.writeInt16LE(Math.round(Number(row[j].toFixed(3)) * 1000), at);
  }
  return bytes.toString('base64');
}

function localeData(
  ranked: RankedLocale,
  { tiers, readings, genderMismatches }: ReportData,
): LocaleData {
  return {
    statistics: ranked.statistics,
    scores: packScores(ranked.matrix),
    voices: ranked.voices.map(({ name, displayName, localName, gender, preview }, i) => ({
      name,
      displayName,
      localName,
      gender,
      soundsLike: genderMismatches.get(ranked.voices[i]),
      readsEnglish: readings.get(name)?.englishFallback,
      preview: preview?.toString('base64'),
      fallbacks: ranked.fallbacks[i].map((match) => ({
        ...match,
        tier: tierOf(match.score, tiers),
      })),
    })),
  };
}

export function reportPage(data: ReportData): string {
  const { tiers, hasManualTiers, skipped, generatedAt, model } = data;
  const ranked = data.ranked
    .map((each) => ({ ...each, name: localeName(each.locale) }))
    .sort((a, b) => a.name.localeCompare(b.name, 'en'));
  const addresses = new Map(
    ranked.flatMap(({ voices }, locale) =>
      voices.map((voice, index) => [voice, { locale, index }]),
    ),
  );
  const index: PageIndex = {
    locales: ranked.map(({ locale, name, voices }) => ({ locale, name, count: voices.length })),
    tiers: TIER_NAMES.map((name) => ({ name, from: name === 'poor' ? null : tiers[name] })),
    duplicateLimit: data.limit,
    duplicates: data.duplicates.map(({ voices, score }) => ({
      voices: voices.map((voice) => addresses.get(voice) as VoiceAddress),
      score,
    })),
  };
  const modelName = path.resolve(model.location).split(path.sep).slice(-2).join('/');
  const source = hasManualTiers
    ? 'The tiers were set by hand.'
    : model.card.unfitted
      ? 'The model has no calibration, so the tiers are placeholders.'
      : `The tiers start where the model's calibration makes a score ${new Intl.ListFormat('en-GB').format(TIER_RATIOS.map(String))} times as likely for one speaker as for two.`;
  return page('Voice fallbacks', [
    { markup: `<style>${PAGE_STYLE}</style>${PAGE_BODY}` },
    ...(skipped.length > 0 ? [heading('Files left out'), ...skipped.map(paragraph)] : []),
    heading('Method'),
    paragraph(
      `Scores are cosines between speaker embeddings from the model ${modelName}. ${source} They do not measure accent, pace or quality, so listen before you choose. Made on ${generatedAt.slice(0, 10)}.`,
    ),
    dataBlock('index', index),
    ...ranked.map((each, i) => dataBlock(`locale-${i}`, localeData(each, data))),
    script(),
  ]);
}
