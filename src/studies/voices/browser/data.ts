// What page.ts stores in the page, and how it is read back. This folder runs in the browser.
import type { Match, Statistics } from '../ranking.js';
import type { Tier } from '../tiers.js';

export interface PageVoice {
  name: string;
  displayName: string;
  localName?: string;
  gender?: string;
  /** The gender of the voice's nearest neighbours, where that differs from its label. */
  soundsLike?: string;
  readsEnglish?: boolean;
  /** MP3, in Base64. */
  preview?: string;
  fallbacks: (Match & { tier: Tier })[];
}

export interface LocaleData {
  voices: PageVoice[];
  statistics: Statistics;
  /** The matrix below its diagonal, row by row: thousandths as little-endian int16, in Base64. */
  scores: string;
}

/** Indices into the list of locales, and into that locale's voices. */
export interface VoiceAddress {
  locale: number;
  index: number;
}

export interface PageIndex {
  locales: { locale: string; name: string; count: number }[];
  tiers: { name: Tier; from: number | null }[];
  duplicateLimit: number;
  duplicates: { voices: VoiceAddress[]; score: number }[];
}

const parseBlock = (id: string): unknown =>
  JSON.parse(document.getElementById(id)?.textContent ?? '');

export const loadIndex = (): PageIndex => parseBlock('index') as PageIndex;

const parsedLocales: LocaleData[] = [];

export const loadLocale = (localeIndex: number): LocaleData =>
  (parsedLocales[localeIndex] ??= parseBlock(`locale-${localeIndex}`) as LocaleData);

export type ScoreOf = (a: number, b: number) => number;

export function unpackScores(packed: string): ScoreOf {
  const bytes = atob(packed);
  return (a, b) => {
    if (a === b) return 1;
    const row = Math.max(a, b);
    const at = row * (row - 1) + 2 * Math.min(a, b);
    return (((bytes.charCodeAt(at + 1) << 24) >> 16) | bytes.charCodeAt(at)) / 1000;
  };
}
