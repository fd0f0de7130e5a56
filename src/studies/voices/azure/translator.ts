// Azure Translator's REST API, version 3.0.
import { z } from 'zod';
import { azureClient, RequestError, type RetryOptions } from './client.js';
import type { TokenSource } from './entra.js';
import type { Resource } from './settings.js';

const RESPONSE = z.tuple([
  z.object({ translations: z.tuple([z.object({ text: z.string().trim().min(1) })]) }),
]);

/** The service's error codes for a language that it does not offer. */
const NO_SUCH_LANGUAGE = /\b4000(03|19|23|36)\b/;

/** Translator's codes that include a region or script. Wu is written as Simplified Chinese. */
const CODES: Record<string, string | undefined> = {
  'fr-CA': 'fr-ca',
  'pt-PT': 'pt-pt',
  'iu-Latn': 'iu-Latn',
  'mn-Cyrl': 'mn-Cyrl',
  'mn-Mong': 'mn-Mong',
  'sr-Cyrl': 'sr-Cyrl',
  'sr-Latn': 'sr-Latn',
  'wuu-Hans': 'zh-Hans',
  'zh-Hans': 'zh-Hans',
  'zh-Hant': 'zh-Hant',
};

/** The language to ask Translator for, in the script that the locale's voices read. */
export function translatorCode(locale: string): string {
  const [, tag] = /^([a-z]{2,3}(?:-[a-z]{4})?(?:-[a-z]{2})?)\b/i.exec(locale) ?? [];
  if (!tag) return locale;
  const { language, script, region } = new Intl.Locale(tag).maximize();
  return CODES[`${language}-${region}`] ?? CODES[`${language}-${script}`] ?? language;
}

/** From English. Undefined if the service lacks the language. */
export type Translate = (text: string, code: string) => Promise<string | undefined>;

function parseTranslation(body: Buffer): string {
  const { data } = RESPONSE.safeParse(JSON.parse(new TextDecoder().decode(body)));
  if (data) return data[0].translations[0].text;
  throw new RequestError('the response is not a translation');
}

export function azureTranslator(
  resource: Resource,
  tokens: TokenSource,
  retry: RetryOptions,
): Translate {
  const { key, region, resourceId } = resource;
  const authHeaders = (secret: string): Record<string, string> => ({
    ...(key ? { 'Ocp-Apim-Subscription-Key': secret } : { Authorization: `Bearer ${secret}` }),
    ...(!key && resourceId && { 'Ocp-Apim-ResourceId': resourceId }),
    ...(region && { 'Ocp-Apim-Subscription-Region': region }),
  });
  const call = azureClient({ name: 'Azure Translator', resource, tokens, authHeaders }, retry);
  return (text, code) =>
    call({
      path: `/translate?${new URLSearchParams({ 'api-version': '3.0', from: 'en', to: code })}`,
      headers: { 'Content-Type': 'application/json; charset=UTF-8' },
      body: JSON.stringify([{ Text: text }]),
      parse: parseTranslation,
    }).catch((error: unknown) => {
      if (error instanceof RequestError && NO_SUCH_LANGUAGE.test(error.message)) return undefined;
      throw error;
    });
}
